// Servers that can do only so much at once. One that `drops` stops work on a request whose caller has timed out.

const MAX_GROWTH = 4;

/** So many workers behind one queue, which may have no room at all. */
export function workerPool({ kind, workers, queue, drops }, scale, timeout) {
  const room = queue ?? (kind === 'unbounded queue' ? Infinity : 0);
  const freeAt = new Float64Array(workers * MAX_GROWTH);
  let queuedUntil = [];

  function firstFree(time) {
    let first = 0;
    for (let other = Math.round(workers * scale(time)) - 1; other > 0; other--)
      if (freeAt[other] < freeAt[first]) first = other;
    return first;
  }

  return {
    readyIn: (time) => Math.max(0, freeAt[firstFree(time)] - time),
    admit(time, work) {
      const worker = firstFree(time);
      const start = Math.max(time, freeAt[worker]);
      const droppedAt = drops ? time + timeout : Infinity;
      if (start > time && room < Infinity) {
        queuedUntil = queuedUntil.filter((until) => until > time);
        if (queuedUntil.length >= room) return { wait: Math.min(start, ...queuedUntil) - time };
        queuedUntil.push(Math.min(start, droppedAt));
      }
      if (start < droppedAt) freeAt[worker] = Math.min(start + work, droppedAt);
      return { after: start + work - time };
    },
  };
}

/** Takes every request. Past `workers` at once each takes longer, and it gets through as little as half as many. */
export function contended({ workers, drops }, scale, timeout) {
  let running = 0;
  const loadWithOneMore = (time) => (running + 1) / Math.max(1, Math.round(workers * scale(time)));
  return {
    readyIn: (time) => (loadWithOneMore(time) > 1 ? 1 : 0),
    admit(time, work) {
      const after = work * Math.max(1, 2 * loadWithOneMore(time) - 1);
      running++;
      setTimeout(() => running--, drops ? Math.min(after, timeout) : after);
      return { after };
    },
  };
}
