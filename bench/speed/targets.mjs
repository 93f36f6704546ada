// The limits that a run must keep. Times are held to ratios from one run, since only those carry over to other machines.

export const isMet = ({ figure, limit }) => figure <= limit;

export function targetsOf({ time, heap, waiting, itemTime, itemHeap, requestTime, bundle, installed }) {
  const loop = time['hand-written loop'];
  const opossum = time['opossum: breaker, timeout'];
  const withCircuit = time['steadycall: both'];
  const peersItem = itemTime['p-map, p-retry'];
  const waitingGrowth = Math.max(waiting.many.ns / waiting.few.ns, waiting.many.bytes / waiting.few.bytes);
  const idleHeap = heap['steadycall: idle instance with its circuit'] / heap['cockatiel: idle breaker'];
  const waitingHeap = heap['steadycall: call waiting to retry'] / heap['cockatiel: call waiting to retry'];

  const rows = [
    ['Retry ÷ cockatiel', time['steadycall: @Retriable'] / time['cockatiel: retry'], 1],
    ['Retry and circuit ÷ cockatiel', withCircuit / time['cockatiel: retry, breaker'], 0.4],
    ['Retry and circuit ÷ a hand-written loop', withCircuit / loop, 2],
    ['With a `timeout` ÷ opossum with a timeout', time['steadycall: both, timeout'] / opossum, 1],
    [
      '`adaptivePolicy()` ÷ opossum with a timeout',
      time['steadycall: both, adaptivePolicy()'] / opossum,
      1.5,
    ],
    ['`rateLimit` ÷ the loop', time['steadycall: rateLimit'] / loop, 3.2],
    ['With `overrides()` ÷ the loop', time['steadycall: both, overrides()'] / loop, 6],
    ['On a new instance ÷ the loop', time['steadycall: both, new instance'] / loop, 8],
    ['A refusal ÷ cockatiel', time['steadycall: refused'] / time['cockatiel: refused'], 1],
    ['`guardedFetch` ÷ ky', requestTime.guardedFetch / requestTime.ky, 1.15],
    // Quadratic growth would show as 10.
    ['Each of 100,000 waiting calls ÷ each of 10,000', waitingGrowth, 2],
    ['`batch` ÷ p-map with p-retry', itemTime.batch / peersItem, 1],
    [
      '`batch` with `adaptivePolicy()` ÷ p-map with p-retry',
      itemTime['batch, adaptivePolicy()'] / peersItem,
      1,
    ],
    ['Each of a million items ÷ each of 100,000', itemTime['batch, of a million'] / itemTime.batch, 2],
    // A result takes 8, in an array that grows by half.
    ['Heap for each of a million items, in bytes', itemHeap['batch, of a million'], 16],
    ['Heap of an idle instance ÷ cockatiel', idleHeap, 0.35],
    ['Heap of a call that waits to retry ÷ cockatiel', waitingHeap, 1],
    ['Bundle of `retry`, in kB', bundle.retry / 1000, 21],
    ['Bundle of the decorators, in kB', bundle.decorators / 1000, 42],
    ['Bundle of `retriable` with `adaptivePolicy`, in kB', bundle.recommended / 1000, 61],
    ['The installed package, in MB', installed / 1e6, 2],
  ];
  return rows.map(([name, figure, limit]) => ({ name, figure, limit }));
}
