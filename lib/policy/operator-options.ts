// An operator sets options by `configure(instance)` or by `policyFromEnv()`, and expects them to hold. But a preset in a
// stronger layer replaces them, even with a default that nobody wrote. This file notices that while layers are merged.
// Its code travels with the operator's layer, and so stays out of a bundle that has neither function.
import { isObject } from '../checks.js';
import { OPERATOR, type Layer } from './layer.js';
import { isPresetCircuitDefault, isPresetDefault } from './preset-defaults.js';
import type { OperatorOptions, Settings, WarnedPlan } from './settings.js';

/** A circuit's other settings go by the levels in `circuit/settings.ts`, where only the process lies under a preset. */
const CIRCUIT_MATCHERS = ['failOn', 'failOnResult'];

/** One option of a layer. A circuit's setting is named as in `circuit.trip`. */
interface Given {
  readonly name: string;
  readonly isDefault: boolean;
  readonly isUnchanged: boolean;
  /** Whether a preset in a stronger layer would replace the option. */
  readonly canLose: boolean;
}

function optionsIn(layer: Layer, settings: Settings): Given[] {
  const { circuit, ...values } = layer.values;
  return Object.entries(values).map(([name, value]) => ({
    name,
    isDefault: isPresetDefault(layer, name),
    isUnchanged: settings[name as keyof Settings] === value,
    canLose: true,
  }));
}

function circuitSettingsIn(layer: Layer, { isForProcess }: Layer): Given[] {
  const names = isObject(layer.givenCircuit) ? Object.keys(layer.givenCircuit) : [];
  const canLose = (name: string) => isForProcess === true || CIRCUIT_MATCHERS.includes(name);
  return names.map((name) => ({
    name: `circuit.${name}`,
    isDefault: isPresetCircuitDefault(layer, name),
    isUnchanged: false,
    canLose: canLose(name),
  }));
}

class TrackedOptions implements OperatorOptions {
  constructor(private readonly states?: ReadonlyMap<string, 'in force' | 'overruled'>) {}

  after(settings: Settings, layer: Layer, outermost: Layer): OperatorOptions {
    const isOperators = (outermost.operator ?? layer.operator) !== undefined;
    const states = new Map(this.states);
    const given = [...optionsIn(layer, settings), ...circuitSettingsIn(layer, outermost)];
    for (const { name, isDefault, isUnchanged, canLose } of given) {
      if (!isDefault && isOperators && canLose) states.set(name, 'in force');
      else if (!isDefault) states.delete(name);
      else if (states.has(name) && !isUnchanged) states.set(name, 'overruled');
    }
    return new TrackedOptions(states);
  }

  warnOfOverruled(plan: WarnedPlan): void {
    const hasCircuit = (plan.settings.adaptive ?? plan.target.circuitLookup) !== undefined;
    for (const [option, state] of this.states ?? []) {
      const hasNoUse = option.startsWith('circuit.') && !hasCircuit;
      if (state !== 'overruled' || hasNoUse) continue;
      plan.warnOnce(
        `ignores the configured ${option}, since its preset's default lies over that; use forcePolicy(), or give ${option} to the preset.`,
      );
    }
  }
}

/** Marks options as an operator's, without changing what a spread or a comparison sees of them. */
export function markAsOperators<T extends object>(options: T): T {
  return Object.defineProperty(options, OPERATOR, { value: new TrackedOptions(), configurable: true });
}

export function asOperators(layer: Layer): Layer {
  return { ...layer, operator: new TrackedOptions() };
}
