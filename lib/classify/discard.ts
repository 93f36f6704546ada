import { ignore } from '../checks.js';
import { field } from './inspect.js';
import { statusOf } from './status.js';

/** A web stream, a Node.js stream or an `AbortController`. */
interface Body {
  readonly readableFlowing?: boolean | null;
  readonly buffered?: boolean;
  cancel?(): Promise<void>;
  abort?(): void;
  on(event: string, listener: (source: Body) => void): Body;
  listenerCount(event: string): number;
  emit(event: string): void;
  destroy(): void;
}

const isStream = (value: unknown) =>
  typeof (field(value, 'getReader') ?? field(value, 'pipe')) === 'function';

/** Only a response's streams may be closed: the streams in any other value may be in use elsewhere. */
const isResponse = (value: unknown) => statusOf(value) !== undefined || field(value, 'bodyUsed') === false;

/** What holds the socket of a response, or of the response that an error carries. */
function bodyOf(value: unknown): Body | undefined {
  // OpenAI and Anthropic keep nothing else of a streamed answer.
  if (field(value, 'tee') && field(value, 'controller')) return field(value, 'controller') as Body;
  return [value, field(value, 'response')]
    .filter(isResponse)
    .flatMap((response) => [
      field(response, 'body'), // fetch, ky, undici
      field(response, 'data'), // axios, gaxios, Octokit
      field(response, 'Body'), // AWS SDK
      response, // node:http, Stripe, got, superagent
    ])
    .find(isStream) as Body | undefined;
}

function destroy(stream: Body): void {
  const isBeingRead = stream.listenerCount('data') > 0;
  if (isBeingRead) return;
  // node-fetch 2 gives the far end of a pipe, whose source holds the socket. The pipe is undone first, by 'close',
  // since a write to a destroyed stream would stall the source for a clone too.
  stream.on('error', ignore).on('unpipe', destroy);
  const isPipedInto = stream.listenerCount('unpipe') > 1;
  if (isPipedInto) stream.emit('close');
  stream.destroy();
}

/** Frees the socket of a response that nobody will read. A body that is being read, or is in `kept`, is spared. */
export function discard(value: unknown, kept?: unknown): void {
  const body = bodyOf(value);
  if (body === undefined || body === kept || body === bodyOf(kept)) return;
  try {
    body.abort?.();
    // A web stream that someone is reading refuses to be cancelled.
    body.cancel?.().catch(ignore);
    // superagent lets a body that it does not buffer flow, whether or not anyone listens.
    const mayBeUnread = body.readableFlowing === null || body.buffered === false;
    if (mayBeUnread) destroy(body);
  } catch {
    // The value only looked like a body.
  }
}
