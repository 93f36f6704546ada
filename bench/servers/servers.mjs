// Starts each kind of server on loopback, inside a `Scope`, and gives what a client needs to reach it.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

const HOST = '127.0.0.1';
const START_WITHIN = 60_000;
// Debian keeps these programs off a user's PATH, and PostgreSQL's in a folder for each version.
const POSTGRES_HOME = '/usr/lib/postgresql';

function find(program, debianPackage = program) {
  const versions = existsSync(POSTGRES_HOME) ? readdirSync(POSTGRES_HOME) : [];
  const folders = [
    ...(process.env.PATH ?? '').split(delimiter),
    '/usr/sbin',
    ...versions.map((version) => join(POSTGRES_HOME, version, 'bin')),
  ];
  const found = folders.map((folder) => join(folder, program)).find((path) => existsSync(path));
  if (found) return found;
  throw new Error(
    `This needs \`${program}\`. Install it with \`apt-get install ${debianPackage}\`, or put it on the PATH.`,
  );
}

async function freePort() {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a server with `start(port)` and waits until `probe(port)` succeeds. Another run may take the port first. */
async function listening(start, probe) {
  for (;;) {
    const port = await freePort();
    let failure;
    void start(port).ended.then(({ error }) => (failure = error));
    for (const deadline = Date.now() + START_WITHIN; !failure;) {
      await sleep(100);
      const error = await probe(port).catch((error) => error);
      if (!error && !failure) return port;
      if (Date.now() > deadline) throw new Error('A server did not start within a minute', { cause: error });
    }
    if (!/Address already in use/.test(failure.message)) throw failure;
  }
}

async function accepts(port) {
  const socket = connect(port, HOST);
  await once(socket, 'connect');
  socket.destroy();
}

const urlOf = (port) => ({ url: `http://${HOST}:${port}/` });

/** A proxy whose `configOf(port, backend, folder)` puts it in front of an application with no limit. */
async function proxy(scope, { latency }, program, argsOf, configOf) {
  const backend = `${HOST}:${await scope.ask('application.mjs', { latency })}`;
  const folder = scope.folder();
  const file = join(folder, 'config');
  function start(port) {
    writeFileSync(file, configOf(port, backend));
    return scope.start(find(program), argsOf(file, folder));
  }
  return urlOf(await listening(start, accepts));
}

function nginx(scope, server) {
  const { perSecond, burst, atOnce, status } = server;
  const [directive, zone, rule] = perSecond
    ? ['limit_req', `rate=${perSecond}r/s`, `zone=all burst=${burst} nodelay`]
    : ['limit_conn', '', `all ${atOnce}`];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  );
  const configOf = (port, backend) => `
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr crit;
    events { worker_connections 2048; }
    http {
      access_log off;
      ${temporary.join(' ')}
      ${directive}_zone $binary_remote_addr zone=all:1m ${zone};
      server {
        listen ${HOST}:${port} backlog=2048;
        location / {
          ${directive} ${rule};
          ${status ? `${directive}_status ${status};` : ''}
          proxy_pass http://${backend};
        }
      }
    }
  `;
  return proxy(
    scope,
    server,
    'nginx',
    (file, folder) => ['-e', 'stderr', '-p', folder, '-c', file],
    configOf,
  );
}

function haproxy(scope, server) {
  const { perSecond, atOnce, queueTimeout = 1000 } = server;
  const rateRule = `
      stick-table type ip size 10 expire 10s store http_req_rate(1s)
      http-request track-sc0 src
      http-request deny deny_status 429 if { sc_http_req_rate(0) gt ${perSecond} }`;
  const configOf = (port, backend) => `
    global
      maxconn 2000
      nbthread 1
      noreuseport
    defaults
      mode http
      timeout connect 5s
      timeout client 60s
      timeout server 60s
      timeout queue ${queueTimeout}ms
    listen all
      bind ${HOST}:${port} ${perSecond ? rateRule : ''}
      server application ${backend} ${atOnce ? `maxconn ${atOnce}` : ''}\n`;
  return proxy(scope, server, 'haproxy', (file) => ['-db', '-f', file], configOf);
}

/** PostgreSQL refuses to run as root, so root runs it as the user that the package made. */
function postgresOwner() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

async function postgres(scope, { connections = 100, pool, latency }) {
  const [initdb, program] = ['initdb', 'postgres'].map((name) => find(name, 'postgresql'));
  const owner = postgresOwner();
  const cwd = scope.folder(owner);
  // On SIGQUIT both end at once, with their own children.
  const run = (path, ...args) =>
    scope.start(path, ['-D', 'data', ...args], { ...owner, cwd, stopWith: 'SIGQUIT' });

  const made = await run(initdb, '--username=postgres', '--auth=trust', '--locale=C', '--no-sync').ended;
  if (made.code !== 0) throw made.error;
  const settings = [
    `max_connections=${connections}`,
    'superuser_reserved_connections=0',
    'unix_socket_directories=',
    'shared_buffers=16MB',
    'fsync=off',
  ].flatMap((setting) => ['-c', setting]);
  const connectionTo = (port) => ({ host: HOST, port, user: 'postgres', database: 'postgres' });
  async function answers(port) {
    const client = new pg.Client({ ...connectionTo(port), connectionTimeoutMillis: 5000 });
    await client.connect();
    await client.end();
  }
  const port = await listening((port) => run(program, '-h', HOST, '-p', String(port), ...settings), answers);
  return { pool: { ...connectionTo(port), max: pool }, latency };
}

const application = async (scope, server) => urlOf(await scope.ask('application.mjs', server));

const STARTERS = {
  nginx,
  HAProxy: haproxy,
  PostgreSQL: postgres,
  'express-rate-limit': application,
  'rate-limiter-flexible': application,
};

export const startServer = (scope, server) => STARTERS[server.program](scope, server);
