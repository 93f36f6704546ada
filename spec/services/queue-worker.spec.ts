import { expect } from 'chai';
import { runRecipe } from '../docs/manual.js';
import { HOST, startRedis, type RedisServer } from './redis/support/server.js';

describe('the queue-worker recipe, on BullMQ', () => {
  let redis: RedisServer;
  before(async () => (redis = await startRedis()));
  after(() => redis.remove());

  it('fails no job in an outage of 15 s, and spares the server', async () => {
    const printed = await runRecipe('queue-worker', { REDIS_URL: `redis://${HOST}:${redis.port}` });
    expect(printed).to.match(/^200 completed, 0 failed; \d+ requests met the outage\n$/);
    expect(Number(/(\d+) requests/.exec(printed)?.[1])).to.be.within(1, 200);
  }).timeout(60_000);
});
