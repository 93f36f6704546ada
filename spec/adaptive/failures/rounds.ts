import type { Round } from '../../../lib/adaptive/failures/round.js';

/** A round in which `share` failed: by default, of 100 instant answers in a second. */
export function round(share: number, fields: Partial<Round> = {}): Round {
  const { rate = 0.1 } = fields;
  return { answers: 100, share, rate, goodput: rate * (1 - share), slowest: 0, ...fields };
}
