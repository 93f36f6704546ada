import { listOf, oneOf, refuse, type Reader } from '../checks.js';
import { oneLine } from '../text.js';
import { safely } from './safely.js';

/** The name of a logger's method. `'info'` falls back to `log`, which is NestJS's name for that level. */
export type LogLevel = 'trace' | 'debug' | 'verbose' | 'info' | 'log' | 'warn' | 'error' | 'fatal';

/** Anything with methods that take a line of text: `console`, pino, winston, a NestJS `Logger`. */
export type Logger = { readonly [Level in Exclude<LogLevel, 'log'>]?: (line: string) => unknown } & {
  // winston's `log` takes a level first, so any signature has to do.
  readonly log?: (...args: never) => unknown;
};

/** The loggers that get a line, and the method to call on them. */
export interface LogTarget {
  readonly logger: readonly Logger[];
  readonly logLevel: LogLevel;
}

const LEVELS: LogLevel[] = ['trace', 'debug', 'verbose', 'info', 'log', 'warn', 'error', 'fatal'];

const MAX_LINE_LENGTH = 4000;

export const readLogLevel = /* @__PURE__ */ oneOf(...LEVELS);

const readLogger: Reader<Logger> = (value, option, where) => {
  const logger = value as Logger | undefined;
  const canLog = LEVELS.some((level) => typeof logger?.[level] === 'function');
  if (!canLog) refuse(value, option, where, 'give an object with methods such as warn(), like console');
  return logger as Logger;
};

export const readLoggers: Reader<Logger[]> = /* @__PURE__ */ listOf(readLogger);

function write(logger: Logger, level: LogLevel, line: string): unknown {
  const method = logger[level] ?? (level === 'info' ? logger.log : undefined);
  if (!method) throw new TypeError(`it has no ${level}() method; set logLevel to one that it has`);
  return (method as (line: string) => unknown).call(logger, line);
}

export function log({ logger: loggers, logLevel }: LogTarget, text: string): void {
  const line = oneLine(text, MAX_LINE_LENGTH);
  for (const logger of loggers) safely('a logger', () => write(logger, logLevel, line));
}

/** Gives each logger the line once, at the level of the first target that lists the logger. */
export function logToAll(targets: readonly LogTarget[], text: string): void {
  const written = new Set<Logger>();
  for (const { logger: loggers, logLevel } of targets) {
    for (const logger of loggers) {
      if (written.has(logger)) continue;
      written.add(logger);
      log({ logger: [logger], logLevel }, text);
    }
  }
}
