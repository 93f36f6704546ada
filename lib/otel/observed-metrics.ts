// The metrics that say how things stand, which are read when the SDK collects them.
import type { Attributes, Observable, ObservableCallback } from '@opentelemetry/api';
import { namedBreakers } from '../gates/circuit/group.js';
import { WeakList } from '../util/weak-list.js';
import { stores, type MonitoredGate } from '../observe/monitor.js';
import { now } from '../time/clock.js';
import type { BoundedAttributes } from './attributes.js';
import type { Instruments } from './instruments.js';

const CIRCUIT_STATES = ['closed', 'open', 'half-open', 'isolated'];
const STORE_STATES = ['shared', 'alone'];

/**
 * A half-open circuit is no longer counted once nobody has called it for this long. Without calls the circuit
 * stays half-open for ever, and an alert on that state would never clear.
 */
const IDLE_LIMIT = 300_000;

interface Point {
  readonly value: number;
  readonly attributes: Attributes;
}

export class ObservedMetrics {
  private readonly gates = new WeakList<MonitoredGate>();
  private readonly gateAttributes = new WeakMap<MonitoredGate, Attributes>();
  private readonly stopFunctions: (() => void)[];

  constructor(
    instruments: Instruments,
    private readonly attributes: BoundedAttributes,
  ) {
    this.stopFunctions = [
      observe(instruments.circuits, () => this.circuitPoints()),
      observe(instruments.gateLimit, () => this.gatePoints('limit')),
      observe(instruments.gateWaiting, () => this.gatePoints('waiting')),
      observe(instruments.stores, () => this.storePoints()),
      observe(instruments.unsent, () => this.unsentPoints()),
    ];
  }

  /** A gate is counted once however many methods share it. A gate with no name takes the first method's label. */
  addGate(gate: MonitoredGate, label: string): void {
    gate.limits?.forEach((limit, index) => {
      const limitLabel = index === 0 ? label : `${label} #${index + 1}`;
      this.addGate(limit, limitLabel);
    });
    if (!gate.stats || this.gateAttributes.has(gate)) return;
    this.gates.add(gate);
    this.gateAttributes.set(gate, {
      'steadycall.gate.type': gate.name,
      'steadycall.gate.name': this.attributes.gateName(gate.title ?? label),
    });
  }

  stop(): void {
    for (const stop of this.stopFunctions) stop();
  }

  /** Counts only named circuits, since no list holds an unnamed circuit while it is closed. */
  private circuitPoints(): Point[] {
    const counts = new Map<string, Map<string, number>>();
    for (const breaker of namedBreakers()) {
      const state = breaker.advance();
      // Zeros are reported too, or a backend would go on showing a state's last count.
      const byState = counts.get(breaker.name) ?? new Map(CIRCUIT_STATES.map((name) => [name, 0]));
      const isIdle = state.name === 'half-open' && now() - state.trial.idleSince >= IDLE_LIMIT;
      if (!isIdle) byState.set(state.name, (byState.get(state.name) ?? 0) + 1);
      counts.set(breaker.name, byState);
    }
    return [...counts].flatMap(([name, byState]) =>
      [...byState].map(([state, count]): Point => ({
        value: count,
        attributes: this.attributes.ofCircuit(name, state),
      })),
    );
  }

  private gatePoints(figure: 'limit' | 'waiting'): Point[] {
    return this.gates.values().map((gate): Point => ({
      value: gate.stats?.()[figure] ?? 0,
      attributes: this.gateAttributes.get(gate) as Attributes,
    }));
  }

  private storePoints(): Point[] {
    return [...stores].flatMap((store) => {
      const current = store.status().state;
      return STORE_STATES.map((state) => ({
        value: state === current ? 1 : 0,
        attributes: { ...this.ofStore(store.name), 'steadycall.store.state': state },
      }));
    });
  }

  private unsentPoints(): Point[] {
    return [...stores].map((store) => ({
      value: store.status().unsent,
      attributes: this.ofStore(store.name),
    }));
  }

  private ofStore(name: string): Attributes {
    return { 'steadycall.store.name': this.attributes.storeName(name) };
  }
}

/**
 * Reports the points that `read` gives at each collection, until the returned function is called.
 *
 * Points with the same attributes are added up, where the SDK would keep only the last. A series that has
 * ended goes on as 0, where the SDK would repeat its last value.
 */
function observe(instrument: Observable, read: () => Point[]): () => void {
  const sums = new Map<string, Point>();
  const callback: ObservableCallback = (result) => {
    for (const [series, { attributes }] of sums) sums.set(series, { value: 0, attributes });
    for (const { value, attributes } of read()) {
      const series = JSON.stringify(attributes);
      const sumSoFar = sums.get(series)?.value ?? 0;
      sums.set(series, { value: value + sumSoFar, attributes });
    }
    for (const { value, attributes } of sums.values()) result.observe(value, attributes);
  };
  instrument.addCallback(callback);
  return () => instrument.removeCallback(callback);
}
