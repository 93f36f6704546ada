// Reads from the nearest region, and asks the next as soon as that one fails or is slow. Only for what is safe to repeat.
import { Retriable, RetryDefaults, adaptivePolicy, fetchOrThrow, hedge, overrides } from 'steadycall';
import type { Overrides } from 'steadycall';
import { withFakeApi } from './fake-api.js';

// The key gives each region its own limit and circuit. The next region takes the place of a retry.
@RetryDefaults(adaptivePolicy({ attempts: 1, timeout: '5s', circuit: { key: (region: string) => region } }))
class Catalogue {
  /** `regions` are URLs, the nearest first. */
  constructor(private readonly regions: string[]) {}

  read(item: string): Promise<string> {
    // The signal drops the requests that lose. Set `after` near the 95th percentile of a healthy region.
    return hedge(
      ({ attempt, signal }) =>
        this.readFrom(this.regions[attempt - 1] as string, item, overrides({ signal })),
      { after: '50ms', max: this.regions.length },
    );
  }

  @Retriable()
  private async readFrom(region: string, item: string, _options: Overrides): Promise<string> {
    return (await fetchOrThrow(`${region}/${item}`)).text();
  }
}

let trouble: Record<string, 'hung' | 'down'> = {};

void withFakeApi(
  (request, response) => {
    const region = request.url?.split('/')[1] ?? '';
    if (trouble[region] !== 'hung') response.writeHead(trouble[region] ? 503 : 200).end(region);
  },
  async (url) => {
    const catalogue = new Catalogue(['eu', 'us', 'asia'].map((region) => `${url}/${region}`));
    for (trouble of [{}, { eu: 'hung' }, { eu: 'hung', us: 'down' }] as const) {
      const times = [];
      const sources = new Set<string>();
      while (times.length < 20) {
        const began = performance.now();
        sources.add(await catalogue.read('tea'));
        times.push(Math.round(performance.now() - began));
      }
      const p90 = times.sort((a, b) => a - b)[17] ?? NaN;
      console.log(`${JSON.stringify(trouble)}: read from ${[...sources].join(' and ')}, p90 ${p90} ms`);
    }
  },
);
