// Under zone.js, a pending timer belongs to the zone that it was set in. Angular waits for all the timers of its zone
// before it renders on a server, whether or not they keep the process alive.

export interface Zone {
  run<T>(work: () => T): T;
}

const runtime = globalThis as { Zone?: { readonly current: Zone; readonly root: Zone } };

/** Both of these give nothing without zone.js. */
export function currentZone(): Zone | undefined {
  return runtime.Zone?.current;
}

export function rootZone(): Zone | undefined {
  return runtime.Zone?.root;
}

export function runInZone<T>(zone: Zone | undefined, work: () => T): T {
  return zone ? zone.run(work) : work();
}
