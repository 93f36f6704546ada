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
}

/** `Users` for `Users.get`, and `fetch` for `fetch example.com`. */
export function classPartOf(label: string): string {
  const end = label.search(/[. ]/);
  return end < 0 ? label : label.slice(0, end);
}

export function recordLabel(label: string): void {
  if (calledNames.has(label)) return;
  recordName(label);
  recordName(classPartOf(label));
}

/** `circuitSettings` are a plan's. They are where a function keeps the circuit's name of its `adaptivePolicy()`. */
export function circuitNameIn({ circuit }: Settings, circuitSettings: readonly object[]): string | undefined {
  let { name } = circuit;
  for (const given of circuitSettings) name = (given as { name?: string }).name ?? name;
  return name;
}

/** `name` is the label that the call would have without a `label` option. */
export function recordNames(name: string, settings: Settings, circuitSettings: readonly object[]): void {
  const { label, through } = settings;
  const circuitName = circuitNameIn(settings, circuitSettings);
  recordLabel(name);
  if (label !== undefined) recordLabel(label);
  if (circuitName !== undefined) recordName(circuitName);
  const givenCircuit = (through as { breaker?: { name: string } } | undefined)?.breaker;
  if (givenCircuit && givenCircuits.size < MAX_NAMES) givenCircuits.add(givenCircuit.name);
}
