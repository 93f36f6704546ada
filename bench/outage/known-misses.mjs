// Targets that adaptivePolicy() misses in some scenes of a kind, and the worst that seeds 1 to 20 give. The targets
// stand, and every miss is printed. The run fails on a miss that is not here, or is worse than this.
export const KNOWN_MISSES = {
  'Ten times slower by degrees': { succeed: 0.994 },
  '429 at any rate': { 'behind no policy': 0.197, 'requests a call': 1.61 },
  'Queues, steady load': { 'of capacity': 0.914, 'p99 in timeouts': 5.94 },
  'Queues, and some fail': { 'of capacity': 0.915, 'p99 in timeouts': 5.84 },
  'Queues, 10 clients': { 'p99 in timeouts': 11.82 },
  'Queues, impatient callers': { 'of capacity': 0.903 },
  '503 past a rate': { 'of capacity': 0.822 },
  '503 past a rate, 4 clients': { 'of capacity': 0.817 },
  '503 past a rate, then by chance': { 'behind no policy': 0.397 },
  'A quota, impatient callers': { 'behind no policy': 0.093 },
  'Batch at a quota, all at once': { 'requests a call': 1.96 },
  'Batch at a quota, by workers': { 'requests a call': 1.35 },
  'Batch at a quota, 4 processes': { 'requests a call': 1.66 },
};
