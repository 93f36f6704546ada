// Owns every process and folder that the benchmark makes, so that none outlives it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const KEPT_OUTPUT = 2000;
const open = new Set();
let isLeaving = false;

/** The processes and folders of one run. */
export class Scope {
  #children = [];
  #folders = [];

  constructor() {
    if (isLeaving) throw new Error('The benchmark is stopping');
    open.add(this);
  }

  /** `owner` has a `uid` and a `gid`. */
  folder(owner) {
    const folder = mkdtempSync(join(tmpdir(), 'steadycall-bench-'));
    this.#folders.push(folder);
    if (owner) chownSync(folder, owner.uid, owner.gid);
    return folder;
  }

  /** Gives the child, and `ended`, which resolves when it has: to its exit code, and an error that quotes its stderr. */
  start(program, args, { stopWith = 'SIGKILL', ...options } = {}) {
    if (isLeaving) throw new Error('The benchmark is stopping');
    const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
    let output = '';
    child.stderr.on('data', (text) => (output = (output + text).slice(-KEPT_OUTPUT)));
    const ended = once(child, 'close').then(
      ([code, signal]) => ({
        code,
        error: new Error(`${basename(program)} ended with ${signal ?? code}: ${output}`),
      }),
      (error) => ({ error }),
    );
    this.#children.push({ child, stopWith, ended });
    return { child, ended };
  }

  /** Runs a script of this folder with `input` as its argument, and gives the first message that it sends. */
  async ask(script, input) {
    const args = [fileURLToPath(new URL(script, import.meta.url)), JSON.stringify(input)];
    const { child, ended } = this.start(process.execPath, args, {
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    const [message] = await Promise.race([
      once(child, 'message'),
      ended.then(({ error }) => Promise.reject(error)),
    ]);
    return message;
  }

  async close() {
    this.#signal();
    await Promise.all(this.#children.map(({ ended }) => ended));
    this.closeAtOnce();
  }

  closeAtOnce() {
    this.#signal();
    for (const folder of this.#folders) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    open.delete(this);
  }

  #signal() {
    for (const { child, stopWith } of this.#children) child.kill(stopWith);
  }
}

async function leave(code) {
  if (isLeaving) return;
  isLeaving = true;
  await Promise.all([...open].map((scope) => scope.close()));
  process.exit(code);
}

/** Runs `main`, and stops everything before the process ends, whether by an error or by a signal. */
export async function withCleanUp(main) {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => leave(128 + constants.signals[signal]));
  process.on('exit', () => open.forEach((scope) => scope.closeAtOnce()));
  try {
    await main();
  } catch (error) {
    if (!isLeaving) console.error(error);
    await leave(1);
  }
}
