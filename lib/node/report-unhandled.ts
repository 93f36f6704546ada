import { appendFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { inspect } from 'node:util';
import { readFunction, readName, readOptions, refuse, wholeNumberIn, type Reader } from '../checks.js';
import type { OneOrMany } from '../classify/matchers.js';
import { log, readLoggers, type Logger } from '../observe/log.js';
import { reportFault, safely, warn } from '../observe/safely.js';
import { describeError, oneLine } from '../text.js';
import { ExitCode } from './exit-code.js';

/** What `reportUnhandled` does before the process exits. */
export interface ReportUnhandledOptions {
  /** Gets a one-line summary, through the logger's `error` method. Default: none; the report always goes to stderr. */
  logger?: OneOrMany<Logger> | undefined;
  /** The path of a file that the report, with its stack, is appended to. Default: none. */
  logFile?: string | undefined;
  /** Tells someone, such as by mail. The function is given the error, and has 5 s to finish. Default: none. */
  notify?: ((error: unknown) => unknown) | undefined;
  /** From 0 to 255. Default: `ExitCode.SOFTWARE`, which is 70. */
  exitCode?: number | undefined;
}

const NOTIFY_LIMIT = 5000;
// Loggers such as pino and winston write a moment after they are called.
const FLUSH_TIME = 100;

const MAX_STACK_LINES = 200;
const MAX_LINE_LENGTH = 2000;

// Checked at set-up, since a crash is too late to learn that a logger has no `error` method.
const readErrorLoggers: Reader<Logger[]> = (value, option, where) =>
  readLoggers(value, option, where).map((logger) =>
    typeof logger.error === 'function'
      ? logger
      : refuse(logger, option, where, 'give one with an error() method'),
  );

/** The stack and the cause. Every line is indented, so that no text in an error can pass for a new log entry. */
function detailsOf(error: unknown): string {
  try {
    const stack = error instanceof Error ? error.stack : undefined;
    const lines = (stack ?? inspect(error)).split('\n').slice(0, MAX_STACK_LINES);
    if (error instanceof Error && error.cause !== undefined)
      lines.push(`Caused by ${describeError(error.cause)}`);
    return lines.map((line) => `\n    ${oneLine(line, MAX_LINE_LENGTH)}`).join('');
  } catch {
    return '';
  }
}

async function notifyInTime(notify: () => unknown): Promise<void> {
  try {
    await new Promise((done, fail) => {
      setTimeout(fail, NOTIFY_LIMIT, new Error(`it took more than ${NOTIFY_LIMIT / 1000}s`));
      Promise.resolve(notify()).then(done, fail);
    });
  } catch (error) {
    reportFault('notify', error);
  }
}

let undoCurrent: (() => void) | undefined;

/**
 * On an uncaught exception or an unhandled rejection: reports the error, then exits with `exitCode`, even if
 * the logger, the file or `notify` fails. A second call replaces the first. Returns a function that
 * removes the handlers.
 */
export function reportUnhandled(options?: ReportUnhandledOptions): () => void {
  const read = readOptions(options, 'reportUnhandled()', {
    logger: readErrorLoggers,
    logFile: (value, option, where) => resolve(readName(value, option, where)),
    notify: readFunction,
    exitCode: wholeNumberIn(0, 255),
  });
  const { logger = [], logFile, notify, exitCode = ExitCode.SOFTWARE } = read;
  // The error is wrapped because even `undefined` can be thrown.
  let firstCrash: { error: unknown } | undefined;

  const report = (kind: string, error: unknown) => {
    const line = `${kind}: ${describeError(error)}`;
    // Only the first error is reported in full, since a broken logger may be what causes the next.
    if (firstCrash) {
      // Under --unhandled-rejections=strict, the same rejection reaches both handlers.
      if (error !== firstCrash.error) warn(`while exiting: ${line}`);
      return;
    }
    firstCrash = { error };
    process.exitCode = exitCode;
    const entry = `${new Date().toISOString()} ${line}${detailsOf(error)}`;
    if (logFile !== undefined) safely('writing logFile', () => appendFileSync(logFile, `${entry}\n`));
    console.error(entry);
    log({ logger, logLevel: 'error' }, line);
    const flushed = new Promise((done) => setTimeout(done, logger.length > 0 ? FLUSH_TIME : 0));
    const notified = notify && notifyInTime(() => notify(error));
    void Promise.all([flushed, notified]).then(() => process.exit(exitCode));
  };
  const onException = (error: unknown) => report('Uncaught exception', error);
  const onRejection = (error: unknown) => report('Unhandled rejection', error);

  undoCurrent?.();
  process.on('uncaughtException', onException);
  process.on('unhandledRejection', onRejection);
  undoCurrent = () => {
    process.off('uncaughtException', onException);
    process.off('unhandledRejection', onRejection);
  };
  return undoCurrent;
}
