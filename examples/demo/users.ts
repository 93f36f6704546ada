import { Retriable, RetryDefaults, adaptivePolicy, fetchOrThrow } from 'steadycall';
import type { Overrides } from 'steadycall';

export interface User {
  id: string;
  name: string;
}

@RetryDefaults(adaptivePolicy())
export class Users {
  constructor(private readonly url: string) {}

  @Retriable({ fallback: ({ args: [id] }) => ({ id, name: 'Guest' }) })
  async get(id: string, _options?: Overrides): Promise<User> {
    const response = await fetchOrThrow(`${this.url}/users/${encodeURIComponent(id)}`);
    return (await response.json()) as User;
  }

  @Retriable()
  async save(user: User): Promise<void> {
    const url = `${this.url}/users/${encodeURIComponent(user.id)}`;
    await (await fetchOrThrow(url, { method: 'PUT', body: JSON.stringify(user) })).text();
  }
}
