// How much of a limit a process asks Redis for.

/** How long a lease lasts, beside its round trips. What is left of the lease then goes back to the fleet. */
export const LEASE_TIME = 50;

// A lease is lost if its process is killed. So a lease for more than a second's worth of the limit is held to all
// three of these bounds.
/** A multiple of what the process used since its last ask. */
const MAX_GROWTH = 4;
/** What the limit yields in this many ms. */
const MAX_TIME_WORTH = 60_000;
/** A fraction of the limit. */
const MAX_FRACTION = 0.05;

/** What a process knows of its own demand. The amounts are costs. */
interface Demand {
  /** The cost of the attempt that waits first, or 0 if no lease is needed. */
  readonly need: number;
  /** The cost of all the attempts that wait. */
  readonly backlog: number;
  readonly usedSinceAsk: number;
  /** Whether this ask follows closely on the last. */
  readonly isBusy: boolean;
}

/** The most cost that is worth asking for. */
export function leaseSize(
  limit: number,
  per: number,
  { need, backlog, usedSinceAsk, isBusy }: Demand,
): number {
  if (need === 0) return 0;
  const yieldIn = (ms: number) => limit * Math.min(MAX_FRACTION, ms / per);
  const roundDownToCalls = (cost: number) => Math.max(0, Math.floor(cost / need)) * need;

  const secondsWorth = (limit * 1000) / per;
  const afterGrowth = Math.min(MAX_GROWTH * usedSinceAsk, yieldIn(MAX_TIME_WORTH));
  const largest = Math.max(need, secondsWorth, afterGrowth);
  const forBacklog = Math.max(need, Math.min(backlog, roundDownToCalls(largest)));

  // A busy process reserves calls ahead, but only what the limit yields while a lease lasts: for a slow quota, none.
  const ahead = isBusy ? Math.min(2 * usedSinceAsk, yieldIn(LEASE_TIME)) : 0;
  return forBacklog + roundDownToCalls(ahead);
}
