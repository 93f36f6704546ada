// What `fixtures/decorators` must report, by convention.
const twoAttempts = ['between', 'attempt 1', 'between', 'attempt 2'];

const shared = {
  allThreeDecorators: {
    // Each call's outcome, and how often the method ran. The sixth failure in a row opens the circuit.
    calls: [
      ['attempt 4, options undefined', 4],
      ['attempt 5, options undefined', 5],
      ['RangeError', 4],
      ['RangeError', 2],
      ['CircuitOpenError', 0],
    ],
    states: ['open', 'closed'],
    attempts: 4,
    function: ['get', 2],
  },
  otherDecoratorBetween: { above: twoAttempts, below: twoAttempts, failures: 4 },
  staticMethod: { log: ['attempt 1', 'attempt 2', 'attempt 1', 'attempt 2'], state: 'open' },
  subclass: ['attempt 1', 'attempt 1', 'attempt 2'],
  otherKindsOfMethod: { sync: 3, stream: [2, 2] },
};

export const expected = {
  standard: {
    ...shared,
    privateMethod: { log: twoAttempts, failures: 2 },
    arrowField: { log: twoAttempts, failures: [2, 0] },
  },
  legacy: { ...shared, arrowField: 'ConfigError' },
};
