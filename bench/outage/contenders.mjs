// `connect` gives a function for each client, which makes a call. Every attempt has the scene's `timeout`.
import pLimit from 'p-limit';
import pRetry from 'p-retry';
import steadycall from '../../dist/cjs/index.js';
import { isList } from './scene.mjs';

const {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  decorate,
  httpPolicy,
  overrides,
  retryBudget,
} = steadycall;

const TIMED_OUT = new Error('timed out');

// The policy compares the arguments of calls, so it must not see the benchmark's own record of each.
const RECORD = Symbol('record');
const argumentFor = (call) => ({ item: call.item, [RECORD]: call });

export const withTimeout = (request, timeout) => (call, method) =>
  new Promise((resolve, reject) => {
    const timer = setTimeout(reject, timeout, TIMED_OUT);
    request(call, method)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });

/** `newClient(attempt, setting)` gives a function that is given a call and the method to make it with. */
const withoutSteadycall = (name, newClient) => ({
  name,
  connect: (setting) =>
    Array.from({ length: setting.clients }, () => {
      const send = newClient(withTimeout(setting.request, setting.scene.timeout), setting);
      return (call) =>
        send(call, call.method).catch((error) => {
          if (!call.caller.fallback) throw error;
          return setting.fallBack(call, (method) => send(call, method));
        });
    }),
});

export const noPolicy = withoutSteadycall('no policy', (attempt) => attempt);

/** A list gets p-retry's defaults, ten retries from 1 s. A call that someone waits for gets two, from 100 ms. */
export const pRetryAndLimit = withoutSteadycall('p-retry + p-limit', (attempt, { scene, callers }) => {
  const limit = pLimit(scene.traffic.workers ?? 10);
  return (call, method) =>
    isList(scene) && call.caller === callers.main
      ? limit(() => pRetry(() => attempt(call, method), { randomize: true }))
      : pRetry(() => attempt(call, method), { retries: 2, minTimeout: 100, randomize: true });
});

/** The options of the client, of its methods, and of each caller's calls, as a user would give them. */
function optionsFor({ scene: { timeout }, callers: { main, beside }, fallBack, logger }, client) {
  const marksCalls = main.background && beside !== undefined;
  const fallback = ({ args: [argument] }) =>
    fallBack(argument[RECORD], (method) => client()[method](argument));
  const ofMain = {
    within: main.within,
    ...(main.fallback && { fallback }),
    ...(marksCalls && { background: true }),
  };
  const ofBeside = { within: beside?.within };
  const sharesMethod = main.methods.includes(beside?.methods[0]);
  const callers = [[main, ofMain], ...(beside ? [[beside, ofBeside]] : [])];
  return {
    ofClient: { timeout, logger, ...(main.background && !marksCalls && { maxWait: Infinity }) },
    ofMethod: (method) =>
      sharesMethod ? {} : (callers.find(([one]) => one.methods.includes(method))?.[1] ?? {}),
    ofCalls: new Map(sharesMethod ? callers.map(([caller, options]) => [caller, overrides(options)]) : []),
  };
}

const withSteadycall = (name, newPolicy, ...decorators) => ({
  name,
  judgesResponses: true,
  connect: (setting) =>
    Array.from({ length: setting.clients }, () => {
      class Client {
        async a({ [RECORD]: call }) {
          return setting.request(call, 'a');
        }
        async b({ [RECORD]: call }) {
          return setting.request(call, 'b');
        }
        async separate({ [RECORD]: call }) {
          return setting.request(call, 'separate');
        }
      }
      const { ofClient, ofMethod, ofCalls } = optionsFor(setting, () => client);
      RetryDefaults(newPolicy(ofClient))(Client);
      for (const method of ['a', 'b', 'separate'])
        decorate(Client, { [method]: [Retriable(ofMethod(method)), ...decorators.map((make) => make())] });
      const client = new Client();
      return (call) =>
        ofCalls.size > 0
          ? client[call.method](argumentFor(call), ofCalls.get(call.caller))
          : client[call.method](argumentFor(call));
    }),
});

export const http = withSteadycall('httpPolicy', httpPolicy, CircuitMethod);

export const plainBudget = withSteadycall(
  'httpPolicy, retryBudget()',
  (options) => httpPolicy({ ...options, budget: retryBudget() }),
  CircuitMethod,
);

export const adaptive = withSteadycall('adaptivePolicy', adaptivePolicy);
