// The metrics that say how things stand, which are read when the SDK collects them.
import type { Attributes, Observable, ObservableCallback } from '@opentelemetry/api';
import { namedBreakers } from '../circuit/group.js';
import { WeakList } from '../gate/weak-list.js';
import { stores, type MonitoredGate } from '../observe/monitor.js';
import { now } from '../time/clock.js';
import type { BoundedAttributes } from './attributes.js';
import type { Instruments } from './instruments.js';

const CIRCUIT_STATES = ['closed', 'open', 'half-open', 'isolated'];

/** A half-open circuit that nobody calls would stay so for ever, and so would an alert on it. */
const IDLE_LIMIT = 300_000;

type Point = readonly [value: number, attributes: Attributes];

export class Levels {
  private readonly gates = new WeakList<MonitoredGate>();
  private readonly gateAttributes = new WeakMap<MonitoredGate, Attributes>();
  private readonly callbacks: (readonly [Observable, ObservableCallback])[];

  constructor(
    instruments: Instruments,
    private readonly attributes: BoundedAttributes,
  ) {
    this.callbacks = [
      observe(instruments.circuits, () => this.circuitPoints()),
      observe(instruments.gateLimit, () => this.gatePoints('limit')),
      observe(instruments.gateWaiting, () => this.gatePoints('waiting')),
      observe(instruments.stores, () => this.storePoints()),
      observe(instruments.unsent, () =>
        [...stores].map((store) => [store.status().unsent, this.ofStore(store.name)]),
      ),
    ];
  }

  /** A gate is counted once however many methods share it, under its own name or the first one's label. */
  meet(gate: MonitoredGate, label: string): void {
    gate.limits?.forEach((limit, index) => this.meet(limit, index === 0 ? label : `${label} #${index + 1}`));
    if (!gate.stats || this.gateAttributes.has(gate)) return;
    this.gates.add(gate);
    this.gateAttributes.set(gate, {
      'steadycall.gate.type': gate.name,
      'steadycall.gate.name': this.attributes.gateName(gate.title ?? label),
    });
  }

  stop(): void {
    for (const [instrument, callback] of this.callbacks) instrument.removeCallback(callback);
  }

  /** Only named circuits, since no list holds the others while they are closed. */
  private circuitPoints(): Point[] {
    const counts = new Map<string, Map<string, number>>();
    for (const breaker of namedBreakers()) {
      const state = breaker.advance();
      // Zeros are reported too, or a backend would go on showing a state's last count.
      const byState = counts.get(breaker.name) ?? new Map(CIRCUIT_STATES.map((name) => [name, 0]));
      const idle = state.name === 'half-open' && now() - state.trial.idleSince >= IDLE_LIMIT;
      if (!idle) byState.set(state.name, (byState.get(state.name) ?? 0) + 1);
      counts.set(breaker.name, byState);
    }
    return [...counts].flatMap(([name, byState]) =>
      [...byState].map(([state, count]): Point => [count, this.attributes.ofCircuit(name, state)]),
    );
  }

  private gatePoints(figure: 'limit' | 'waiting'): Point[] {
    return this.gates
      .values()
      .map((gate): Point => [gate.stats?.()[figure] ?? 0, this.gateAttributes.get(gate) as Attributes]);
  }

  private storePoints(): Point[] {
    return [...stores].flatMap((store) => {
      const { state } = store.status();
      return ['shared', 'alone'].map((one): Point => [
        Number(one === state),
        { ...this.ofStore(store.name), 'steadycall.store.state': one },
      ]);
    });
  }

  private ofStore(name: string): Attributes {
    return { 'steadycall.store.name': this.attributes.storeName(name) };
  }
}

/**
 * Points with the same attributes are added up, where the SDK would keep only the last. A series that has
 * ended goes on as 0, where the SDK would repeat its last value.
 */
function observe(instrument: Observable, read: () => Point[]): [Observable, ObservableCallback] {
  const sums = new Map<string, Point>();
  const callback: ObservableCallback = (result) => {
    for (const [series, [, attributes]] of sums) sums.set(series, [0, attributes]);
    for (const [value, attributes] of read()) {
      const series = JSON.stringify(attributes);
      sums.set(series, [value + (sums.get(series)?.[0] ?? 0), attributes]);
    }
    for (const [value, attributes] of sums.values()) result.observe(value, attributes);
  };
  instrument.addCallback(callback);
  return [instrument, callback];
}
