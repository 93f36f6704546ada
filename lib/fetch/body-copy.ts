import { ignore } from '../checks.js';
import { hasMethod } from '../classify/shape.js';

// Some versions of undici cancel a body when the latest clone of its response is collected.
const latestClones = /* @__PURE__ */ new WeakMap<Response, Response>();

/** Whether the response has a web stream for a body, and nobody has begun to read that. */
export function hasUnreadBody({ body, bodyUsed }: Response): boolean {
  return hasMethod(body, 'getReader') && !body?.locked && !bodyUsed;
}

/** Reads the body of a response and leaves that body readable: whatever is read here waits in the original's memory. */
export class BodyCopy {
  private readonly reader: ReadableStreamDefaultReader<Uint8Array>;

  constructor(response: Response) {
    const clone = response.clone();
    latestClones.set(response, clone);
    this.reader = (clone.body as ReadableStream<Uint8Array>).getReader();
    this.followCancel(response.body as ReadableStream);
  }

  /** Gives `undefined` at the end of the body, or after `stop()`. */
  async read(): Promise<Uint8Array | undefined> {
    const { value } = await this.reader.read();
    return value;
  }

  stop(): void {
    // This ends a read at once. But the promise settles only when the original is done with too, so it is not awaited.
    this.reader.cancel().catch(ignore);
  }

  /**
   * Cancelling the original frees the connection only if the copy stops too. And when a request is aborted, undici
   * cancels the original itself. Once there has been a copy, that cancelling fails with the abort's reason, which undici
   * throws where nobody can catch it.
   */
  private followCancel(original: ReadableStream): void {
    const cancelOriginal = original.cancel.bind(original);
    const cancel = (reason?: unknown) => {
      if (original.locked) return cancelOriginal(reason);
      this.stop();
      return cancelOriginal(reason).catch(ignore);
    };
    Reflect.defineProperty(original, 'cancel', { value: cancel, writable: true, configurable: true });
  }
}
