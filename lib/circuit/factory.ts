import { CircuitGate } from './gate.js';
import { CircuitGroup, namedGroup } from './group.js';
import { SharedSettings } from './settings.js';

/** Makes circuits. `@CircuitMethod` and `adaptivePolicy()` bring it, so a bundle that has neither has no circuit. */
export const circuitFactory = { CircuitGate, CircuitGroup, SharedSettings, namedGroup };

export type CircuitFactory = typeof circuitFactory;
