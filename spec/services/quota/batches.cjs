// Batches that the built package sends to a server with a quota. The spec and the benchmark both run them.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { OpenAI } = require('openai');
const { currentAttempt, httpPolicy, rateLimit, retriable } = require('../../../dist/cjs/index.js');

/** The server has a process of its own, so that it counts requests when they arrive, not when the client lets it. */
async function deliver(quota, items, workers, connect) {
  const server = fork(require.resolve('./server.cjs'), [JSON.stringify(quota)], { execArgv: [] });
  try {
    const [port] = await once(server, 'message');
    const send = connect(`http://127.0.0.1:${port}`);
    const [queue, start] = [items.values(), performance.now()];
    const work = async () => {
      for (const item of queue) await send(item);
    };
    await Promise.all(Array.from({ length: workers }, work));
    const took = performance.now() - start;
    server.send('count');
    return { took, ...(await once(server, 'message'))[0] };
  } finally {
    server.kill();
  }
}

/** 100 requests a second for `seconds`, through fetch. */
exports.withFetch = (window, seconds, workers) =>
  deliver({ window, requests: 100 }, [...Array(100 * seconds).keys()], workers, (url) => {
    const post = async (item) => {
      const response = await fetch(url, {
        method: 'POST',
        body: String(item),
        signal: currentAttempt().signal,
      });
      await response.text();
      if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
    };
    return retriable(post, httpPolicy({ budget: null, rateLimit: rateLimit({ limit: 100, per: '1s' }) }));
  });

/** Requests are short for the first half of `seconds`, at 100 a second, and tokens for the rest, at 50. */
exports.withOpenAI = (window, seconds, workers) => {
  const prompts = Array.from({ length: 75 * seconds }, (_, i) => 'word'.repeat(i < 50 * seconds ? 10 : 100));
  return deliver({ window, requests: 100, tokens: 5000 }, prompts, workers, (baseURL) => {
    const { chat } = new OpenAI({ apiKey: 'dummy', baseURL, maxRetries: 0 });
    const requests = rateLimit({ limit: 100, per: '1s' });
    const tokens = rateLimit({ limit: 5000, per: '1s', cost: (prompt) => prompt.length / 4 });
    const ask = async (content) =>
      chat.completions.create(
        { model: 'm', messages: [{ role: 'user', content }] },
        { signal: currentAttempt().signal },
      );
    return retriable(ask, httpPolicy({ budget: null, rateLimit: [requests, tokens] }));
  });
};
