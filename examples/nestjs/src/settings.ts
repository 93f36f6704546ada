/** What the app reads from its environment. */
export class Settings {
  readonly apiKey = process.env.API_KEY ?? 'demo';
  readonly attempts = Number(process.env.ATTEMPTS ?? 3);
  readonly timeout = process.env.TIMEOUT ?? '2s';
}
