import {
  adaptivePolicy,
  CircuitMethod,
  currentAttempt,
  guardedFetch,
  httpPolicy,
  Retriable,
  retriable,
  retry,
  RetryDefaults,
} from '../../lib/index.js';

type Work = (signal: AbortSignal) => Promise<unknown>;

/** Each makes a fresh policy, with `options` laid over it. */
export const POLICIES: Record<string, (options?: object) => object> = {
  'no policy': (options = {}) => options,
  'httpPolicy()': (options) => httpPolicy(options),
  'adaptivePolicy()': (options) => adaptivePolicy(options),
};

/** A guarded call, and the name that its log lines begin with. */
export interface Guarded {
  readonly name: string;
  call(): Promise<unknown>;
}

/** Each guards `work` under `policy`, by one of the ways in. */
export const WAYS_IN: Record<string, (work: Work, policy: object) => Guarded> = {
  '@Retriable'(work, policy) {
    @RetryDefaults(policy)
    class Payments {
      @Retriable()
      async charge() {
        return work(currentAttempt().signal);
      }
    }
    const payments = new Payments();
    return { name: 'Payments', call: () => payments.charge() };
  },
  '@Retriable with @CircuitMethod'(work, policy) {
    @RetryDefaults(policy)
    class Payments {
      @Retriable()
      @CircuitMethod()
      async charge() {
        return work(currentAttempt().signal);
      }
    }
    const payments = new Payments();
    return { name: 'Payments', call: () => payments.charge() };
  },
  retriable(work, policy) {
    const charge = retriable(async function charge() {
      return work(currentAttempt().signal);
    }, policy);
    return { name: 'charge', call: () => charge() };
  },
  retry(work, policy) {
    const labelled = { ...policy, label: 'charging' };
    return { name: 'charging', call: () => retry(({ signal }) => work(signal), labelled) };
  },
  guardedFetch(work, policy) {
    const send = async (_url: unknown, init?: RequestInit) =>
      Response.json(await work(init?.signal as AbortSignal));
    const fetch = guardedFetch(policy, { fetch: send });
    return {
      name: 'fetch payments.example',
      call: async () => {
        const response: unknown = await fetch('https://payments.example/charges');
        return response instanceof Response ? response.json() : response;
      },
    };
  },
};

/** Runs `define` in a `describe` for each policy and each way in. */
export function forEachTarget(
  define: (guard: (work: Work, options?: object) => Guarded, traits: { hasCircuit: boolean }) => void,
) {
  for (const [policyName, makePolicy] of Object.entries(POLICIES)) {
    for (const [wayName, guard] of Object.entries(WAYS_IN)) {
      describe(`${wayName}, under ${policyName}`, () => {
        const bringsCircuit =
          policyName === 'adaptivePolicy()' || (policyName === 'httpPolicy()' && wayName === 'guardedFetch');
        const hasCircuit = bringsCircuit || wayName.includes('@CircuitMethod');
        define((work, options) => guard(work, makePolicy(options)), { hasCircuit });
      });
    }
  }
}
