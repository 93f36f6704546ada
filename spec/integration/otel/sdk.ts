import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
  type MetricData,
} from '@opentelemetry/sdk-metrics';
import { instrument } from '../../../lib/otel/index.js';
import type { useFakeClock } from '../../support/index.js';

/** Gives each test of the enclosing `describe` meters of the real SDK, and undoes its `instrument()` calls. */
export function useSdk(clock: ReturnType<typeof useFakeClock>) {
  // The exporter answers through a timer of 0 ms.
  const exported = (flush: Promise<void>) => Promise.all([flush, clock.tick(0)]);
  const undos: (() => void)[] = [];
  const providers: MeterProvider[] = [];
  afterEach(async () => {
    for (const undo of undos.splice(0)) undo();
    for (const provider of providers.splice(0)) await exported(provider.shutdown());
  });

  return {
    instrument(options?) {
      const undo = instrument(options);
      undos.push(undo);
      return undo;
    },
    backend() {
      const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
      const reader = new PeriodicExportingMetricReader({ exporter });
      const provider = new MeterProvider({ readers: [reader] });
      providers.push(provider);

      async function scopes() {
        exporter.reset();
        await exported(reader.forceFlush());
        return exporter.getMetrics().flatMap((batch) => batch.scopeMetrics);
      }
      const all = async () => (await scopes()).flatMap((scope): MetricData[] => scope.metrics);
      /** Each point of a metric: its attributes, and its `value`. */
      async function points(name: string) {
        const metric = (await all()).find(({ descriptor }) => descriptor.name === name);
        return (metric?.dataPoints ?? []).map(({ attributes, value }) => ({ ...attributes, value }));
      }
      return { provider, meter: provider.getMeter('spec'), scopes, all, points };
    },
  };
}
