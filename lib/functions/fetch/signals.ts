// One signal for a request, from several. `AbortSignal.any` would not do: Node.js 20 keeps every signal that it has
// made from a long-lived one, and lets a timeout's be collected before it fires.
import { offAbort, onAbort } from '../../time/abort.js';

/** What must live for as long as a body can be read. */
const keptBy = /* @__PURE__ */ new WeakMap<object, unknown>();

let finalizers: FinalizationRegistry<() => void> | undefined;

/** Aborts `target` with the first of `signals`, and gives what undoes that. */
function link(signals: readonly AbortSignal[], target: { deref(): AbortController | undefined }): () => void {
  const abort = (reason: unknown) => target.deref()?.abort(reason);
  for (const signal of signals) {
    if (signal.aborted) abort(signal.reason);
    else onAbort(signal, abort);
  }
  return () => signals.forEach((signal) => offAbort(signal, abort));
}

/** Sends a request that any of `signals` ends, and its body too. `source` is the request that they may come from. */
export async function sendUnder(
  signals: readonly AbortSignal[],
  source: unknown,
  send: (signal: AbortSignal) => Promise<Response>,
): Promise<Response> {
  if (signals.length === 1) return send(signals[0] as AbortSignal);
  const controller = new AbortController();
  // Older versions of workerd have no weak references, but there nothing outlives its request.
  const canWatch = typeof WeakRef === 'function' && typeof FinalizationRegistry === 'function';
  const unlink = link(signals, canWatch ? new WeakRef(controller) : { deref: () => controller });
  let body: object | null | undefined;
  try {
    const response = await send(controller.signal);
    body = response.body;
    return response;
  } finally {
    // Nothing tells when a body has been read, so the link lasts until the body is collected.
    if (typeof body !== 'object' || !body) unlink();
    else if (canWatch) {
      keptBy.set(body, [controller, signals, source, keptBy.get(body)]);
      (finalizers ??= new FinalizationRegistry((undo) => undo())).register(body, unlink);
    }
  }
}
