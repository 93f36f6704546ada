import { Digest } from './digest.js';
import { CircuitGate } from './gate.js';
import { CircuitGroup, namedGroup } from './group.js';
import { SharedSettings } from './settings.js';

/**
 * What it takes to make a circuit. Only `@CircuitMethod` and `adaptivePolicy()` import this object, and they pass it to
 * the code that needs it, so that a bundle with neither holds no circuit code.
 */
export const circuitFactory = { CircuitGate, CircuitGroup, Digest, SharedSettings, namedGroup };

export type CircuitFactory = typeof circuitFactory;
