/** A cost that an attempt has paid as an estimate, and that its result will correct. */
export interface PendingCost {
  /** The result is a stream, so its last item will tell the cost. Whoever follows the stream must call `settle`. */
  deferToStream(): void;
  /** With no `last` result or item, the estimate stands. */
  settle(last?: { readonly item: unknown }): void;
}
