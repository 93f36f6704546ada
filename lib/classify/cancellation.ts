import { field, namesOf, someCause, text } from './inspect.js';

/** Whether the caller called the work off: an abort, wrapped or not, that no timeout caused. */
export function isCancellation(error: unknown): boolean {
  return someCause(error, isAbort) && !someCause(error, isTimeout);
}

function isAbort(error: unknown): boolean {
  const code = field(error, 'code');
  const message = text(error, 'message');
  // ioredis (redis/event_handler.js) and undici (dispatcher/proxy-agent.js) call these two faults aborts.
  if (/^(Command aborted due to connection|Proxy response)/.test(message)) return false;
  return (
    // The standard name, OpenAI's (core/error.js), node-redis's (lib/errors.js) and Elasticsearch's.
    namesOf(error).some((name) => /^(Abort|APIUserAbort|AbortRead|RequestAborted)Error$/.test(name)) ||
    code === 'ERR_CANCELED' || // axios (cancel/CanceledError.js), got (as-promise/types.js)
    code === 'ABORTED' || // superagent (request-base.js)
    (code === 1 && /^(1 CANCELLED|\[canceled\])/.test(message)) || // gRPC (call.js), ConnectRPC
    isAbortInOctokit(error)
  );
}

/** `fetch` itself fails only with a `TypeError`, so a plain `Error` from it is the reason of a signal. */
function isAbortInOctokit(error: unknown): boolean {
  const cause = field(error, 'cause');
  return wrapsFetchInOctokit(error) && field(cause, 'name') === 'Error' && !field(cause, 'code');
}

/** Octokit reports whatever `fetch` threw, even a bad URL, as status 500 (fetch-wrapper.js). */
export function wrapsFetchInOctokit(error: unknown): boolean {
  const cause = field(error, 'cause');
  const isOctokits = field(cause, 'name') === 'TypeError' || namesOf(error).includes('RequestError');
  return field(error, 'name') === 'HttpError' && field(error, 'status') === 500 && !!cause && isOctokits;
}

function isTimeout(error: unknown): boolean {
  return namesOf(error).some((name) => name.endsWith('TimeoutError'));
}
