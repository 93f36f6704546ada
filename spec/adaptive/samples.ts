import type { Sample, Signal } from '../../lib/adaptive/sample.js';

/** An attempt as the rules see it: by default a first one that ended at once, with a timeout of 1 s. */
export function sample(signal: Signal, fields: Partial<Sample> = {}): Sample {
  const { startedAt = fields.endedAt ?? 0 } = fields;
  return {
    signal,
    number: 1,
    attempt: 1,
    startedAt,
    endedAt: startedAt,
    timeout: 1000,
    running: 0,
    waiting: 0,
    refusing: false,
    ...fields,
  };
}
