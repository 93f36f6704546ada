import { createServer, type Server } from 'node:http';
import express from 'express';
import { health } from 'steadycall';
import type { Checkout } from './checkout.js';
import { answerFor, itemIn, withRequestDeadline } from './http.js';

export function createApp(checkout: Checkout): Server {
  const app = express();

  app.get('/health', (_request, response) => response.json(health()));

  app.post('/orders', express.json(), async (request, response) => {
    try {
      const order = await withRequestDeadline(response, () => checkout.place(itemIn(request.body)));
      response.status(201).json(order);
    } catch (error) {
      const { status, headers } = answerFor(error);
      response.status(status).set(headers).end();
    }
  });

  return createServer(app);
}
