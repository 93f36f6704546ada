import { field, namesOf, someCause, text } from './inspect.js';

/** Whether the caller called the work off: an abort, wrapped or not, that no timeout caused. */
export function isCancellation(error: unknown): boolean {
  return someCause(error, isAbort) && !someCause(error, isTimeout);
}

// The standard name, OpenAI's (core/error.js), node-redis's (lib/errors.js) and Elasticsearch's.
const ABORT_NAME = /^(Abort|APIUserAbort|AbortRead|RequestAborted)Error$/;

// axios (cancel/CanceledError.js) and got, superagent (request-base.js), tedious (connection.js).
const ABORT_CODE = /^(ERR_CANCELED|ABORTED|ECANCEL)$/;

// gRPC (call.js), Supabase (PostgrestBuilder.ts), and ConnectRPC, except for a lost stream or a timeout.
const ABORT_MESSAGE = /^(1 CANCELLED|AbortError: |\[canceled\] (?!http\/2|.*time(out|d out)))/;

// ioredis (redis/event_handler.js) and undici (dispatcher/proxy-agent.js) call these two faults aborts.
const FAULT_CALLED_AN_ABORT = /^(Command aborted due to connection|Proxy response)/;

function isAbort(error: unknown): boolean {
  const message = text(error, 'message');
  const names = namesOf(error);
  const cause = field(error, 'cause');
  if (FAULT_CALLED_AN_ABORT.test(message)) return false;
  return (
    names.some((name) => ABORT_NAME.test(name)) ||
    ABORT_CODE.test(text(error, 'code')) ||
    ABORT_MESSAGE.test(message) ||
    isOctokitAbort(names, cause)
  );
}

/** Octokit wraps what `fetch` threw, which is a plain `Error` only if it was the reason of a signal. */
function isOctokitAbort(names: string[], cause: unknown): boolean {
  return (
    names.join() === 'HttpError,RequestError' && field(cause, 'name') === 'Error' && !field(cause, 'code')
  );
}

function isTimeout(error: unknown): boolean {
  return namesOf(error).some((name) => name.endsWith('TimeoutError'));
}
