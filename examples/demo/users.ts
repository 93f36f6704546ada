import { CircuitMethod, Retriable, RetryDefaults, adaptivePolicy, fetchOrThrow } from 'steadycall';
import type { Overrides } from 'steadycall';

export interface User {
  id: string;
  name: string;
}

@RetryDefaults(adaptivePolicy({ timeout: '400ms', within: '3s' }))
export class Users {
  constructor(private readonly url: string) {}

  @Retriable({ fallback: ({ args: [id] }) => ({ id, name: 'Guest' }) })
  @CircuitMethod()
  async get(id: string, _options?: Overrides): Promise<User> {
    const response = await fetchOrThrow(`${this.url}/users/${encodeURIComponent(id)}`);
    return (await response.json()) as User;
  }
}
