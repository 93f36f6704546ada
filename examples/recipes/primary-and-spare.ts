import { CircuitMethod, RetryDefaults, currentAttempt } from 'steadycall';

type Source = (id: string, signal: AbortSignal) => Promise<string>;

/**
 * Reads from the primary, and from the spare when that fails. Once the primary's circuit is open, calls go
 * straight to the spare, until a probe finds the primary well again.
 */
@RetryDefaults({ timeout: '2s', circuit: { scope: 'method', trip: 3, resetAfter: '30s' } })
export class Documents {
  constructor(
    private readonly primary: Source,
    private readonly spare: Source,
  ) {}

  @CircuitMethod({
    fallback(this: Documents, { args: [id] }): Promise<string> {
      return this.readSpare(id);
    },
  })
  async read(id: string): Promise<string> {
    return this.primary(id, currentAttempt().signal);
  }

  // `scope: 'method'` gives it a circuit of its own. On the primary's, it would be refused just when it is needed.
  @CircuitMethod()
  private async readSpare(id: string): Promise<string> {
    return this.spare(id, currentAttempt().signal);
  }
}
