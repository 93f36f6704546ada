// The names under which calls have been made, as logs show them: `Users.get`, and its first part, `Users`.
import type { Settings } from './settings.js';

/** Past this many of each kind, new names go unrecorded. */
const MAX_NAMES = 10_000;

const calledNames = new Set<string>();
/** The names of the circuits that calls were given as a `Circuit`, or that made a call by `run()`. */
const givenCircuits = new Set<string>();
/** By name, what is to happen at the first call under that name. */
export const onFirstCall = new Map<string, () => void>();

export const wasCalled = (name: string): boolean => calledNames.has(name);

export const wasGivenToCall = (circuitName: string): boolean => givenCircuits.has(circuitName);

function recordName(name: string): void {
  if (calledNames.has(name) || calledNames.size >= MAX_NAMES) return;
  calledNames.add(name);
  onFirstCall.get(name)?.();
  onFirstCall.delete(name);
  recordName(name.replace(/[. ].*/s, ''));
}

/** `name` is the label that the call would have without a `label` option. */
export function recordNames(name: string, { label, circuit, through }: Settings): void {
  recordName(name);
  if (label !== undefined) recordName(label);
  if (circuit.name !== undefined) recordName(circuit.name);
  const givenCircuit = (through as { breaker?: { name: string } } | undefined)?.breaker;
  if (givenCircuit && givenCircuits.size < MAX_NAMES) givenCircuits.add(givenCircuit.name);
}
