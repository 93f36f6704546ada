// Lets operators change the policy. Try it with PAY_ATTEMPTS=5 PAY_TIMEOUT=2s, or with PAY_TIMEOUT=500.
import {
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  configure,
  explain,
  policyFromEnv,
  policyOf,
} from 'steadycall';

@RetryDefaults(adaptivePolicy({ attempts: 2, timeout: '5s' }))
class Payments {
  constructor(env: object) {
    // What is unset keeps the class's value, and a bad value stops the start-up.
    configure(this, policyFromEnv(env, 'PAY'));
  }

  @Retriable()
  async status(): Promise<string> {
    return Promise.resolve('paid');
  }
}

console.log(String(explain(policyOf(new Payments(process.env), 'status'))));
