// Which item of a `batch()` the running code is for.

export interface JobItem {
  /** Stops the job: it ends waits and bars new attempts, but leaves those that are running. */
  readonly stop: AbortSignal | undefined;
  /** How many of its attempts are running. */
  running: number;
}

/** Set while any job runs. */
let find: (() => JobItem | undefined) | undefined;

export function setItemFinder(finder: typeof find): void {
  find = finder;
}

export function currentItem(): JobItem | undefined {
  return find?.();
}
