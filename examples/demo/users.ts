import { CircuitMethod, Retriable, RetryDefaults, adaptivePolicy, currentAttempt } from 'steadycall';
import type { Overrides } from 'steadycall';

export interface User {
  id: string;
  name: string;
}

/** Its `status` tells steadycall that a 503 is worth another try, and that a 404 is an answer. */
export class HttpError extends Error {
  override name = 'HttpError';

  constructor(readonly status: number) {
    super(`HTTP ${status}`);
  }
}

@RetryDefaults(adaptivePolicy({ timeout: '400ms', within: '3s' }))
export class Users {
  constructor(private readonly url: string) {}

  @Retriable({ fallback: ({ args: [id] }) => ({ id, name: 'Guest' }) })
  @CircuitMethod()
  async get(id: string, _options?: Overrides): Promise<User> {
    const { signal } = currentAttempt();
    const response = await fetch(`${this.url}/users/${encodeURIComponent(id)}`, { signal });
    const body = await response.text();
    if (!response.ok) throw new HttpError(response.status);
    return JSON.parse(body) as User;
  }
}
