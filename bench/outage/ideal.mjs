// A client that can see inside the server, and so shows what can be reached. It sends a request only when the server
// would serve it at once. It cannot see which will fail by chance, or which items are bad.
import { withTimeout } from './contenders.mjs';
import { isList } from './scene.mjs';

export const ATTEMPTS = 5;
const BACKOFF = 200;
// Capacity can change during a wait.
const LONGEST_SLEEP = 250;

export const ideal = {
  name: 'ideal',
  connect({ scene, callers, clients, request, server }) {
    const attempt = withTimeout(request, scene.timeout);
    const waiting = [];
    let [next, timer] = [0, undefined];

    function sendWhatFits() {
      timer = undefined;
      while (next < waiting.length) {
        const { call, until, resolve, reject } = waiting[next];
        const wait = server.readyIn(performance.now());
        if (performance.now() > until) reject(new Error('waited too long'));
        else if (wait === 0) attempt(call, call.method).then(resolve, reject);
        else return void (timer = setTimeout(sendWhatFits, Math.min(wait, LONGEST_SLEEP)));
        next++;
      }
    }

    // A call that someone waits for is dropped after one timeout in the queue, or if its answer might come too late.
    const { within = Infinity } = callers.main;
    const patience = isList(scene) ? Infinity : Math.min(scene.timeout, within - scene.timeout);
    const inTurn = (call) =>
      new Promise((resolve, reject) => {
        const entry = { call, until: call.began + patience, resolve, reject };
        // A user's call goes ahead of a batch.
        waiting.splice(call.caller === callers.main ? waiting.length : next, 0, entry);
        if (timer === undefined) sendWhatFits();
      });

    async function send(call) {
      if (call.method === 'separate') return attempt(call, call.method);
      for (let attempts = 1; ; attempts++) {
        try {
          return await inTurn(call);
        } catch (error) {
          if (attempts === ATTEMPTS || performance.now() > call.began + patience) throw error;
          await new Promise((resolve) => setTimeout(resolve, BACKOFF));
        }
      }
    }
    return Array(clients).fill(send);
  },
};
