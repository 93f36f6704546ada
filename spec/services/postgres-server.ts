import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

// Debian keeps the server's programs off the PATH, in a folder for each version.
const DEBIAN_HOME = '/usr/lib/postgresql';

/** Starts a PostgreSQL of its own on loopback, in a temporary folder that `stop()` removes. */
export async function startPostgres() {
  const programs = findPrograms();
  const owner = serverOwner();
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'steadycall-postgres-'));
  const data = join(folder, 'data');
  const run = (program: string, ...args: string[]) =>
    execFileSync(join(programs, program), ['-D', data, ...args], { ...owner, cwd: folder, stdio: 'pipe' });

  function stop() {
    try {
      if (existsSync(join(data, 'postmaster.pid'))) run('pg_ctl', '-m', 'immediate', 'stop');
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  try {
    if (owner) chownSync(folder, owner.uid, owner.gid);
    run('initdb', '--username=postgres', '--auth=trust', '--locale=C', '--no-sync');
    const settings = `-h 127.0.0.1 -p ${port} -c unix_socket_directories= -c fsync=off`;
    run('pg_ctl', '-o', settings, '-l', join(folder, 'log'), '-w', 'start');
  } catch (error) {
    stop();
    throw error;
  }
  return { connection: { host: '127.0.0.1', port, user: 'postgres', database: 'postgres' }, stop };
}

function findPrograms(): string {
  const versions = existsSync(DEBIAN_HOME) ? readdirSync(DEBIAN_HOME) : [];
  const folders = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.map((version) => join(DEBIAN_HOME, version, 'bin')),
  ];
  const found = folders.find((folder) => existsSync(join(folder, 'initdb')));
  if (found) return found;
  throw new Error(
    'These specs need a PostgreSQL server. Install one with `apt-get install postgresql` or ' +
      '`brew install postgresql`, or put its `initdb` on the PATH.',
  );
}

/** PostgreSQL refuses to run as root, so root runs it as the user that the package made. */
export function serverOwner() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
