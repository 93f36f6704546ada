import { trace } from '@opentelemetry/api';
import { CircuitOpenError } from '../errors.js';
import { subscribe } from '../observe/events.js';
import { monitors, type Measurement } from '../observe/monitor.js';
import type { BoundedAttributes } from './attributes.js';

/** Adds retries and refusals to the caller's span until the returned function is called. */
export function recordSpanEvents(attributes: BoundedAttributes): () => void {
  const unsubscribe = subscribe((event) => {
    if (event.type !== 'retry') return;
    recordingSpan()?.addEvent('steadycall.retry', {
      ...attributes.ofFailure(event),
      'steadycall.call.attempt': event.attempt,
      'steadycall.retry.delay': event.delay / 1000,
    });
  });
  const monitor = (measurement: Measurement) => {
    if (measurement.type !== 'refusal') return;
    const { label, error } = measurement;
    recordingSpan()?.addEvent('steadycall.refusal', {
      ...attributes.ofFailure({ label, error, result: undefined }),
      ...(error instanceof CircuitOpenError && {
        'steadycall.circuit.name': attributes.circuitName(error.circuit),
      }),
    });
  };
  monitors.add(monitor);
  return () => {
    unsubscribe();
    monitors.delete(monitor);
  };
}

// A call may outlive its span, and the SDK warns of each event that is added to an ended span.
function recordingSpan() {
  const span = trace.getActiveSpan();
  return span?.isRecording() ? span : undefined;
}
