import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'chai';
import sinon from 'sinon';
import { ConfigError } from '../../lib/index.js';

/** Gives each test of the enclosing `describe` a fake clock that starts at 0. */
export function useFakeClock() {
  let clock: sinon.SinonFakeTimers;
  beforeEach(() => {
    clock = sinon.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  });
  return {
    tick: (ms: number) => clock.tickAsync(ms),
    /** Moves time on without letting anything else run, as slow synchronous work does. */
    burn: (ms: number) => clock.tick(ms),
    timers: () => clock.countTimers(),
    /** Runs the clock until nothing is left to do, and tells how and when `promise` settled. */
    async run(promise: unknown) {
      const settled = track(promise);
      await clock.runAllAsync();
      return settled;
    },
  };
}

export interface Tracked {
  value?: any; // eslint-disable-line @typescript-eslint/no-explicit-any
  error?: any; // eslint-disable-line @typescript-eslint/no-explicit-any
  /** When it settled; missing while it is pending. */
  at?: number;
}

/** An object that fills in as `promise` settles. */
export function track(promise: unknown): Tracked {
  const tracked: Tracked = {};
  Promise.resolve(promise).then(
    (value) => Object.assign(tracked, { value, at: performance.now() }),
    (error: unknown) => Object.assign(tracked, { error, at: performance.now() }),
  );
  return tracked;
}

/** The error that `promise` rejects with. */
export function rejection(promise: unknown): Promise<Tracked['error']> {
  return Promise.resolve(promise).then(
    () => expect.fail('expected a rejection'),
    (error: unknown) => error,
  );
}

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export const never = () => new Promise<never>(() => undefined);

export const errorWith = (fields: object, message = 'boom') => Object.assign(new Error(message), fields);

/**
 * A fake dependency. Each call takes the next step, and the last repeats: an error is thrown, a function
 * is called, and anything else is returned. `times` has the time of each call.
 */
export function service(...steps: unknown[]) {
  const times: number[] = [];
  const call = async (...args: unknown[]): Promise<Tracked['value']> => {
    const step = steps[Math.min(times.length, steps.length - 1)];
    times.push(performance.now());
    if (step instanceof Error) throw step;
    return typeof step === 'function' ? step(...args) : step;
  };
  return Object.assign(call, { times });
}

export const failing = () => service(new Error('boom'));

/** Checks for a `ConfigError` whose message holds all of `parts`. */
export function expectConfigError(error: unknown, ...parts: string[]) {
  expect(error).to.be.instanceOf(ConfigError);
  for (const part of parts) expect((error as Error).message).to.include(part);
}

export function expectRefused(act: () => unknown, ...parts: string[]) {
  try {
    act();
  } catch (error) {
    expectConfigError(error, ...parts);
    return;
  }
  expect.fail('expected a ConfigError');
}

let names = 0;

/** Circuits and policies keep their names for good, so each test takes new ones. */
export const freshName = () => `name-${++names}`;

export function fakeLogger() {
  const lines: string[] = [];
  return { lines, warn: (line: string) => lines.push(line) };
}

/** Runs JavaScript in a process of its own, where `require('steadycall')` gives the built package. */
export function runScript(source: string, nodeOptions: string[] = []) {
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) => {
    const options = { cwd: join(__dirname, '../..'), timeout: 15_000 };
    execFile(process.execPath, [...nodeOptions, '-e', source], options, (error, stdout, stderr) => {
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr });
    });
  });
}
