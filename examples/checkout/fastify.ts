import type { Server } from 'node:http';
import fastify from 'fastify';
import { health } from 'steadycall';
import type { Checkout } from './checkout.js';
import { answerFor, itemIn, withRequestDeadline } from './http.js';

export async function createApp(checkout: Checkout): Promise<Server> {
  const app = fastify();

  app.get('/health', () => health());

  app.post('/orders', async (request, reply) => {
    try {
      const order = await withRequestDeadline(reply.raw, () => checkout.place(itemIn(request.body)));
      return await reply.status(201).send(order);
    } catch (error) {
      const { status, headers } = answerFor(error);
      return reply.status(status).headers(headers).send();
    }
  });

  await app.ready();
  return app.server;
}
