import { execFile, spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { sleep } from '../../../support/index.js';

export const HOST = '127.0.0.1';

/** Repeats `check` until it neither throws nor gives `false`. */
export async function eventually(check: () => unknown, limit = 20_000) {
  const deadline = performance.now() + limit;
  for (;;) {
    try {
      if ((await check()) !== false) return;
      throw new Error(`Never came true: ${String(check)}`);
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(15);
  }
}

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

export async function kill(child: ChildProcess) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}

export type RedisServer = Awaited<ReturnType<typeof startRedis>>;

/**
 * Starts a Redis of its own on loopback, in a temporary folder that `remove()` deletes. It is a replica of the
 * port that it is `following`, or a Sentinel for the port that it is `watching`, under the name `main`.
 */
export async function startRedis({ clustered = false, watching = 0, following = 0 } = {}) {
  if (['redis-server', 'redis-cli'].some((program) => spawnSync(program, ['--version']).error)) {
    throw new Error(
      'These specs need redis-server and redis-cli, version 7 or later, on the PATH. ' +
        'Install them with `apt-get install redis-server` or `brew install redis`.',
    );
  }
  const [port, busPort] = (await freePorts(2)) as [number, number];
  const folder = mkdtempSync(join(tmpdir(), 'steadycall-redis-'));
  const settings = ['--bind', HOST, '--port', String(port), '--dir', folder, '--save', ''];
  if (clustered) settings.push('--cluster-enabled', 'yes', '--cluster-port', String(busPort));
  if (following) settings.push('--replicaof', HOST, String(following));
  if (watching) {
    const file = join(folder, 'sentinel.conf');
    const rules = [
      `monitor main ${HOST} ${watching} 1`,
      'down-after-milliseconds main 1500',
      'failover-timeout main 5000',
    ];
    writeFileSync(file, rules.map((rule) => `sentinel ${rule}\n`).join(''));
    settings.splice(0, Infinity, file, '--sentinel', ...settings.slice(0, 6));
  } else settings.push('--repl-diskless-sync-delay', '0');
  let child: ChildProcess;

  async function cli(...args: (string | number)[]) {
    const { stdout } = await promisify(execFile)('redis-cli', ['-h', HOST, '-p', port, ...args].map(String));
    return stdout.trim();
  }

  async function start() {
    child = spawn('redis-server', settings, { stdio: 'ignore' });
    await eventually(async () => (await cli('PING')) === 'PONG');
  }

  await start();
  return {
    port,
    busPort,
    cli,
    start,
    stop: () => kill(child),
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    async scriptsRun() {
      const counts = (await cli('INFO', 'commandstats')).matchAll(/cmdstat_eval(?:sha)?:calls=(\d+)/g);
      return [...counts].reduce((sum, [, calls]) => sum + Number(calls), 0);
    },
    async remove() {
      await kill(child);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Joins three servers that were started as `clustered`. */
export async function formCluster(nodes: RedisServer[]) {
  for (const [index, node] of nodes.entries()) {
    await node.cli('CLUSTER', 'ADDSLOTSRANGE', index * 5462, Math.min(16383, index * 5462 + 5461));
    await node.cli('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
    for (const other of nodes.slice(0, index))
      await node.cli('CLUSTER', 'MEET', HOST, other.port, other.busPort);
  }
  for (const node of nodes) {
    await eventually(async () => (await node.cli('CLUSTER', 'INFO')).includes('cluster_state:ok'));
  }
}

/** Starts a replica of `master`, and waits until it has caught up. */
export async function startReplica(master: RedisServer) {
  const replica = await startRedis({ following: master.port });
  await eventually(async () => (await replica.cli('INFO', 'replication')).includes('master_link_status:up'));
  return replica;
}

/** A way to Redis that a test can disturb. */
export async function startRelay(target: number) {
  const pairs = new Set<{ near: Socket; far: Socket; subscribed: boolean; deaf: boolean }>();
  let held: (() => void)[] | undefined;
  let cut = false;
  let lag = 0;
  const pass = (send: () => void) => (held ? held.push(send) : send());

  const server = createServer({ noDelay: true }, (near) => {
    if (cut) return void near.destroy();
    const far = connect({ port: target, host: HOST, noDelay: true });
    const pair = { near, far, subscribed: false, deaf: false };
    pairs.add(pair);
    near.on('data', (data) => {
      pair.subscribed ||= /\nsubscribe\r/i.test(String(data));
      pass(() => far.write(data));
    });
    far.on('data', (data) => {
      const reply = () => pair.deaf || pass(() => near.write(data));
      if (lag > 0) setTimeout(reply, lag);
      else reply();
    });
    for (const socket of [near, far]) {
      socket.on('error', () => undefined);
      socket.on('close', () => {
        pairs.delete(pair);
        near.destroy();
        far.destroy();
      });
    }
  }).listen(0, HOST);
  await once(server, 'listening');

  const dropAll = () => pairs.forEach(({ near }) => near.destroy());
  return {
    port: (server.address() as AddressInfo).port,
    /** Delays everything, both ways, until `mend()`. */
    hold: () => (held = []),
    /** Makes every reply late from now on. */
    slow: (ms: number) => (lag = ms),
    /** Breaks the connections and refuses new ones, until `mend()`. */
    cut() {
      cut = true;
      dropAll();
    },
    mend() {
      const waiting = held ?? [];
      [held, cut] = [undefined, false];
      for (const send of waiting) send();
    },
    /** Today's subscribers stay connected and hear nothing more. */
    deafen: () => pairs.forEach((pair) => (pair.deaf = pair.subscribed)),
    hasListener: () => [...pairs].some(({ subscribed, deaf }) => subscribed && !deaf),
    close() {
      server.close();
      dropAll();
    },
  };
}
