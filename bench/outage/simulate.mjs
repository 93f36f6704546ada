import { newServer } from './server.mjs';
import { callersOf } from './traffic.mjs';
import { inVirtualTime, seeded } from './virtual-time.mjs';

// A call that has not ended this long after its scene should have is taken to hang.
const LONGEST = 3 * 3_600_000;

const OK = { status: 200, headers: {} };
const FELL_BACK = Symbol('fell back');
const CODES = { refused: 'ECONNREFUSED', reset: 'ECONNRESET', 53300: '53300' };
const MESSAGES = {
  refused: 'connect ECONNREFUSED',
  reset: 'read ECONNRESET',
  53300: 'sorry, too many clients already',
};

/** Settles as a client library would on such a reply. */
function deliver({ answer, hint }, returnsErrors, resolve, reject) {
  if (answer === 'ok') return resolve(OK);
  if (answer in CODES) return reject(Object.assign(new Error(MESSAGES[answer]), { code: CODES[answer] }));
  const headers = {};
  if (hint % 1000 === 0) headers['retry-after'] = String(hint / 1000);
  else if (hint) headers['retry-after-ms'] = String(hint);
  const response = { status: Number(answer), headers };
  if (returnsErrors) resolve(response);
  else reject(Object.assign(new Error(`HTTP ${answer}`), { response }));
}

/**
 * Plays a scene against a contender, and gives a record of each call and request. A call that succeeded has `ok`, and
 * one that hangs has no `ended`. `only` names the one caller that takes part, and `logger` gets the policy's lines.
 */
export async function simulate(scene, contender, { only, logger } = {}) {
  const { seed, timeout, clients = 1 } = scene;
  const server = (scene.newServer ?? newServer)(scene);
  const callers = callersOf(scene);
  const returnsErrors = scene.returnsErrors && contender.judgesResponses;
  const run = { main: [], beside: [], requests: [] };
  let [open, arriving] = [0, true];

  const request = (call, method) =>
    new Promise((resolve, reject) => {
      const sent = performance.now();
      const reply = server.serve({ time: sent, item: call.item, isSeparate: method === 'separate' });
      const isLate = reply.answer === 'hang' || reply.after > timeout;
      const took = isLate ? timeout : Math.max(1, Math.ceil(reply.after));
      const [answer, hint] = isLate ? ['timeout'] : [reply.answer, reply.hint];
      const { client } = call;
      run.requests.push({
        sent,
        ended: sent + took,
        answer,
        hint,
        isFailure: reply.isFailure,
        client,
        method,
      });
      if (method === call.method)
        [call.requests, call.inRequests] = [call.requests + 1, call.inRequests + took];
      // Every contender has given up on a late reply by the time that it comes.
      if (!isLate) setTimeout(deliver, took, reply, returnsErrors, resolve, reject);
    });

  /** `callMethod` makes a call through the same client as the one that failed. */
  async function fallBack(call, callMethod) {
    call.fellBack = performance.now();
    if (call.caller.fallback === 'a method') await callMethod('separate');
    return FELL_BACK;
  }

  async function makeCall(fleet, name, worker) {
    const [caller, index, began] = [callers[name], run[name].length, performance.now()];
    const call = {
      caller,
      began,
      item: name === 'main' ? index : -1 - index,
      client: (worker ?? index) % clients,
      method: caller.methods[Math.floor(index / clients) % caller.methods.length],
      requests: 0,
      inRequests: 0,
    };
    run[name].push(call);
    open++;
    const result = await fleet[call.client](call).catch(() => undefined);
    open--;
    call.ended = performance.now();
    call.ok = result === OK && call.ended - began <= (caller.within ?? Infinity);
    call.isAnswered = result === OK || result === FELL_BACK;
  }

  async function start() {
    const fleet = contender.connect({ scene, callers, clients, request, fallBack, server, logger });
    const names = only ? [only] : Object.keys(callers);
    await Promise.all(
      names.map((name) => {
        const random = seeded(seed + (name === 'main' ? 1_000_000 : 2_000_000));
        return callers[name].arrive((worker) => makeCall(fleet, name, worker), random);
      }),
    );
    arriving = false;
  }

  await inVirtualTime({ seed, duration: LONGEST, until: () => !arriving && open === 0 }, start);
  return run;
}
