// Git repositories of the working tree, to install from.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { basename, dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { run } from './run.js';
import { copyOfCheckout, writeJson } from './sandbox.js';
import { readJson } from './tools.js';

const BUILD_TOOLS = /^(rolldown|typescript|@types\/node|@opentelemetry\/api)$/;

/** An install from git fetches every devDependency first, so `buildToolsOnly` saves most of its time. */
export async function repository({ buildToolsOnly = false } = {}) {
  const source = await copyOfCheckout();
  if (buildToolsOnly) {
    const manifest = readJson(source, 'package.json');
    const tools = Object.entries(manifest.devDependencies).filter(([name]) => BUILD_TOOLS.test(name));
    writeJson(source, 'package.json', { ...manifest, devDependencies: Object.fromEntries(tools) });
  }
  const git = ['git', '-c', 'user.name=compat', '-c', 'user.email=compat@example.invalid'];
  await run(source, [...git, 'init']);
  await run(source, [...git, 'add', '.']);
  await run(source, [...git, 'commit', '--no-verify', '--no-gpg-sign', '-m', 'Snapshot']);
  return source;
}

export const fileUrl = (source) => `git+${pathToFileURL(source)}`;

/** Serves a repository on loopback while `use` runs, since Yarn 4 takes no `git+file:` URL. */
export async function served(source, use) {
  const daemon = [
    'daemon',
    '--inetd',
    '--export-all',
    '--log-destination=none',
    `--base-path=${dirname(source)}`,
    source,
  ];
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    spawn('git', daemon, { stdio: [socket, socket, 'ignore'] }).on('exit', () => socket.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await use(`git://127.0.0.1:${server.address().port}/${basename(source)}/.git`);
  } finally {
    server.close();
  }
}
