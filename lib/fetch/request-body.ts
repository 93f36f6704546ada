// The bodies of requests that can be read only once.
import { ignore } from '../checks.js';
import { hasMethod } from '../classify/shape.js';
import { onAbort } from '../time/abort.js';

export function isStreamBody(body: unknown): boolean {
  return hasMethod(body, 'getReader') || hasMethod(body, 'pipe') || hasMethod(body, Symbol.asyncIterator);
}

/** Closes a stream that will never be sent. A web stream that someone is reading refuses to be cancelled. */
export function cancelStreamBody(body: unknown, reason: unknown): void {
  const cancel = async () => {
    if (hasMethod(body, 'getReader')) await (body as ReadableStream).cancel(reason);
    else if (hasMethod(body, 'destroy')) (body as { destroy(): void }).destroy();
    else await (body as AsyncIterable<unknown>)[Symbol.asyncIterator]().return?.();
  };
  if (isStreamBody(body)) cancel().catch(ignore);
}

/** The body of a `Request`, read into memory so that every attempt can send it. */
export class BufferedBody {
  private readonly reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  private readonly whole: Promise<Blob | ArrayBuffer>;

  // `clone()` would not do, since in some runtimes a clone loses the length or the dispatcher.
  constructor(request: Request) {
    const { body } = request;
    // `arrayBuffer()` cannot be stopped. But it reads any kind of body, and refuses a used body as `fetch` does.
    const isUnreadWebStream = hasMethod(body, 'getReader') && !request.bodyUsed && !body?.locked;
    this.reader = isUnreadWebStream ? (body as ReadableStream<Uint8Array>).getReader() : undefined;
    this.whole = this.reader ? readToEnd(this.reader) : request.arrayBuffer();
  }

  /** `signal` ends this wait, while the reading goes on for the next attempt. */
  read(signal: AbortSignal): Promise<Blob | ArrayBuffer> {
    return new Promise((resolve, reject) => {
      const stopListening = onAbort([signal], reject);
      void this.whole.then(resolve, reject).finally(stopListening);
    });
  }

  /** Only for when no attempt waits any longer, since the body then seems to end early. */
  cancel(reason: unknown): void {
    this.reader?.cancel(reason).catch(ignore);
  }
}

async function readToEnd(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Blob | ArrayBuffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for (let step = await reader.read(); !step.done; step = await reader.read()) {
    if (!ArrayBuffer.isView(step.value)) throw new TypeError("A request's body must be a stream of bytes");
    chunks.push(step.value);
    length += step.value.byteLength;
  }

  const whole = new Uint8Array(length);
  let offset = 0;
  for (const { buffer, byteOffset, byteLength } of chunks) {
    whole.set(new Uint8Array(buffer, byteOffset, byteLength), offset);
    offset += byteLength;
  }
  return asResendable(whole.buffer);
}

/** Node.js 20 can send a blob again after a 307 or 308, but not plain bytes. */
async function asResendable(bytes: ArrayBuffer): Promise<Blob | ArrayBuffer> {
  // The global `Blob` may be jsdom's, which `fetch` does not know. So a response makes the blob.
  const blob = await new Response(bytes).blob();
  // Bun makes up a type, which would become a header.
  return blob.type === '' ? blob : bytes;
}
