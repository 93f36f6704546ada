import { listOf, oneOf, refuse, type Reader } from '../checks.js';
import { oneLine } from '../text.js';
import { safely } from './safely.js';

/** The name of a logger's method. `'info'` falls back to `log`, which is what NestJS calls it. */
export type LogLevel = 'trace' | 'debug' | 'verbose' | 'info' | 'log' | 'warn' | 'error' | 'fatal';

/** Anything with methods that take a line of text: `console`, pino, winston, a NestJS `Logger`. */
export type Logger = { readonly [Level in Exclude<LogLevel, 'log'>]?: (line: string) => unknown } & {
  // winston's `log` takes a level first, so any signature has to do.
  readonly log?: (...args: never) => unknown;
};

/** Where lines go. */
export interface LogTarget {
  readonly logger: readonly Logger[];
  readonly logLevel: LogLevel;
}

const LEVELS: LogLevel[] = ['trace', 'debug', 'verbose', 'info', 'log', 'warn', 'error', 'fatal'];

export const readLogLevel = /* @__PURE__ */ oneOf(...LEVELS);

export const readLoggers: Reader<Logger[]> = /* @__PURE__ */ listOf((logger, option, where) =>
  LEVELS.some((level) => typeof (logger as Logger | undefined)?.[level] === 'function')
    ? (logger as Logger)
    : refuse(logger, option, where, 'give an object with methods such as warn(), like console'),
);

export function log({ logger: loggers, logLevel }: LogTarget, text: string): void {
  const line = oneLine(text, 4000);
  for (const logger of loggers) {
    safely('a logger', () => {
      const method = logger[logLevel] ?? (logLevel === 'info' ? logger.log : undefined);
      if (method) return (method as (line: string) => unknown).call(logger, line);
      throw new TypeError(`it has no ${logLevel}() method; set logLevel to one that it has`);
    });
  }
}

/** Gives each logger the line once, at the level of the first target that has it. */
export function logToAll(targets: readonly LogTarget[], text: string): void {
  const told = new Set<Logger>();
  for (const { logger, logLevel } of targets) {
    log({ logger: logger.filter((one) => !told.has(one) && told.add(one)), logLevel }, text);
  }
}
