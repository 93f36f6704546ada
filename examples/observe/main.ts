// A service with a Prometheus scrape and a health route. Run it with:
//   node build.mjs && npx ts-node examples/observe/main.ts
// then ask for /price?item=tea, for /price?item=broken a few times, and for /metrics and /health.
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { CircuitMethod, health, Retriable } from 'steadycall';
import { instrument } from 'steadycall/otel';

const prometheus = new PrometheusExporter({ preventServerStart: true });
instrument({ meter: new MeterProvider({ readers: [prometheus] }).getMeter('steadycall') });

class Prices {
  /** Stands in for a request to another service. */
  @Retriable({ attempts: 3, backoff: '10ms' })
  @CircuitMethod({ name: 'prices', trip: 5, resetAfter: '30s' })
  async of(item: string): Promise<number> {
    await new Promise((resolve) => setTimeout(resolve, 5));
    if (item === 'broken') throw Object.assign(new Error('socket hang up'), { code: 'ECONNRESET' });
    return item.length * 100;
  }
}

const prices = new Prices();

function send(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

const server = createServer((request, response) => {
  const [path, query] = (request.url ?? '').split('?');
  if (path === '/metrics') prometheus.getMetricsRequestHandler(request, response);
  else if (path === '/health') send(response, 200, health());
  else if (path !== '/price') send(response, 404, { error: 'Try /price?item=tea, /metrics or /health' });
  else {
    prices.of(new URLSearchParams(query).get('item') ?? '').then(
      (price) => send(response, 200, { price }),
      (error: unknown) => send(response, 503, { error: String(error) }),
    );
  }
});

server.listen(Number(process.env.PORT ?? 9464), '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
