// The functions that look up what the decorators have put in force.
export { circuitOf } from './circuit-of.js';
export { policyOf } from './policy-of.js';
