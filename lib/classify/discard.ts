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

/** What holds the socket of a response, or of the one that an error carries. */
function bodyOf(value: unknown): Body | undefined {
  // OpenAI and Anthropic keep nothing else of a streamed answer.
  if (field(value, 'tee') && field(value, 'controller')) return field(value, 'controller') as Body;
  // Without a status it is no response, and others may be using the streams in it.
  return [value, field(value, 'response')]
    .filter((response) => statusOf(response) ?? field(response, 'bodyUsed') === false)
    .flatMap((response) => [
      field(response, 'body'), // fetch, ky, undici
      field(response, 'data'), // axios, gaxios, Octokit
      field(response, 'Body'), // AWS SDK
      response, // node:http, Stripe, got, superagent
    ])
    .find(isStream) as Body | undefined;
}

function destroy(stream: Body): void {
  if (stream.listenerCount('data') > 0) return;
  // node-fetch 2 gives the far end of a pipe, whose source holds the socket. The pipe is undone first, by 'close',
  // since a write to a destroyed stream would stall the source for a clone too.
  stream.on('error', ignore).on('unpipe', destroy);
  if (stream.listenerCount('unpipe') > 1) stream.emit('close');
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
    if (body.readableFlowing === null || body.buffered === false) destroy(body);
  } catch {
    // It only looked like a body.
  }
}
