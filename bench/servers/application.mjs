// A process that answers each request after `latency` ms, perhaps behind a limiter. It sends its port to its parent.
import { createServer } from 'node:http';

const { program, latency, perSecond, window = 1, blockFor = 0 } = JSON.parse(process.argv[2]);

const answer = (_, response) => void setTimeout(() => response.end('ok'), latency);

const LIMITERS = {
  async 'express-rate-limit'() {
    const { rateLimit } = await import('express-rate-limit');
    return rateLimit({ limit: perSecond * window, windowMs: 1000 * window });
  },
  // It leaves the response to its user. This one states no wait.
  async 'rate-limiter-flexible'() {
    const { RateLimiterMemory } = await import('rate-limiter-flexible');
    const limiter = new RateLimiterMemory({
      points: perSecond * window,
      duration: window,
      blockDuration: blockFor,
    });
    return (request, response, next) =>
      limiter.consume(request.ip).then(
        () => next(),
        () => response.status(429).send('Too Many Requests'),
      );
  },
};

async function limited() {
  const { default: express } = await import('express');
  return express().use(await LIMITERS[program](), answer);
}

const server = createServer(program ? await limited() : answer);
server.listen({ host: '127.0.0.1', port: 0, backlog: 2048 }, () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
