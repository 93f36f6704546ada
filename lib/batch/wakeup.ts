/** Lets a loop wait until something that it depends on has changed. */
export class Wakeup {
  private woken: Promise<void> | undefined = undefined;
  private resolve: (() => void) | undefined = undefined;

  /** Resolves at the next `wake()`. */
  wait(): Promise<void> {
    this.woken ??= new Promise((resolve) => {
      this.resolve = resolve;
    });
    return this.woken;
  }

  wake(): void {
    this.resolve?.();
    this.resolve = undefined;
    this.woken = undefined;
  }
}
