// Written by build.mjs.
'use strict';

// Node.js checks the names of an import before it runs this file, and would blame the name.
exports.BatchError = undefined;
exports.BulkheadFullError = undefined;
exports.Circuit = undefined;
exports.CircuitMethod = undefined;
exports.CircuitOpenError = undefined;
exports.ConfigError = undefined;
exports.HttpError = undefined;
exports.Resilient = undefined;
exports.Retriable = undefined;
exports.RetryDefaults = undefined;
exports.RetryError = undefined;
exports.ThrottledError = undefined;
exports.TimeoutError = undefined;
exports.adaptivePolicy = undefined;
exports.backoff = undefined;
exports.batch = undefined;
exports.batchIterable = undefined;
exports.bulkhead = undefined;
exports.cache = undefined;
exports.circuitOf = undefined;
exports.circuits = undefined;
exports.configure = undefined;
exports.currentAttempt = undefined;
exports.decorate = undefined;
exports.definePolicy = undefined;
exports.detached = undefined;
exports.explain = undefined;
exports.fetchOrThrow = undefined;
exports.forcePolicy = undefined;
exports.getCircuit = undefined;
exports.giveUp = undefined;
exports.guardedFetch = undefined;
exports.health = undefined;
exports.hedge = undefined;
exports.httpPolicy = undefined;
exports.isRefusal = undefined;
exports.isTransient = undefined;
exports.isolate = undefined;
exports.openCircuits = undefined;
exports.overrides = undefined;
exports.policyFromEnv = undefined;
exports.policyOf = undefined;
exports.rateLimit = undefined;
exports.retriable = undefined;
exports.retry = undefined;
exports.retryAfterOf = undefined;
exports.retryBudget = undefined;
exports.subscribe = undefined;
exports.trip = undefined;
exports.tryAgain = undefined;
exports.withDeadline = undefined;

try {
  module.exports = require('./cjs/index.js');
} catch (error) {
  if (!String(error).includes('./cjs/index.js')) throw error;
  throw new Error(
    'steadycall was installed without its build. Run "npm ci && npm pack" in a clone, and install that tarball.',
    { cause: error },
  );
}
