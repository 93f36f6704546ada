import { field, namesOf, someCause, text } from './inspect.js';

/** Whether the caller called the work off: an abort, wrapped or not, that no timeout caused. */
export function isCancellation(error: unknown): boolean {
  return someCause(error, isAbort) && !someCause(error, isTimeout);
}

// gRPC (call.js), Supabase (PostgrestBuilder.ts), and ConnectRPC, unless it was a lost stream or a timeout.
const ABORT_MESSAGE = /^(1 CANCELLED|AbortError: |\[canceled\] (?!http\/2|.*time(out|d out)))/;

function isAbort(error: unknown): boolean {
  const message = text(error, 'message');
  const names = namesOf(error);
  const cause = field(error, 'cause');
  // ioredis (redis/event_handler.js) and undici (dispatcher/proxy-agent.js) call these two faults aborts.
  if (/^(Command aborted due to connection|Proxy response)/.test(message)) return false;
  return (
    // The standard name, OpenAI's (core/error.js), node-redis's (lib/errors.js) and Elasticsearch's.
    names.some((name) => /^(Abort|APIUserAbort|AbortRead|RequestAborted)Error$/.test(name)) ||
    // axios (cancel/CanceledError.js) and got, superagent (request-base.js), tedious (connection.js).
    /^(ERR_CANCELED|ABORTED|ECANCEL)$/.test(text(error, 'code')) ||
    ABORT_MESSAGE.test(message) ||
    // Octokit wraps what `fetch` threw, and that is a plain `Error` only if it was the reason of a signal.
    (names.join() === 'HttpError,RequestError' && field(cause, 'name') === 'Error' && !field(cause, 'code'))
  );
}

function isTimeout(error: unknown): boolean {
  return namesOf(error).some((name) => name.endsWith('TimeoutError'));
}
