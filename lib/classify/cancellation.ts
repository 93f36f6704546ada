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
    // The standard name, OpenAI's (core/error.js) and node-redis's (lib/errors.js).
    namesOf(error).some((name) => /^(Abort|APIUserAbort|AbortRead)Error$/.test(name)) ||
    code === 'ERR_CANCELED' || // axios (cancel/CanceledError.js), got (as-promise/types.js)
    code === 'ABORTED' || // superagent (request-base.js)
    (code === 1 && message.startsWith('1 CANCELLED')) // gRPC (call.js)
  );
}

function isTimeout(error: unknown): boolean {
  return [...namesOf(error), ...namesOf(axiosAbortReason(error))].some((name) =>
    name.endsWith('TimeoutError'),
  );
}

/** Most clients put the signal's reason in `cause`; axios leaves it on the request's signal. */
export function axiosAbortReason(error: unknown): unknown {
  return field(field(field(error, 'config'), 'signal'), 'reason');
}
