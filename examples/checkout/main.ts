// Starts the checkout service, and drains it on SIGTERM. README.md says how to run it.
import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Pool } from 'pg';
import { configure, health } from 'steadycall';
import { createAdmin } from './admin.js';
import { Checkout } from './checkout.js';
import { Payments, Stock } from './clients.js';
import * as express from './express.js';
import * as fastify from './fastify.js';
import * as nestjs from './nestjs.js';
import { Orders } from './orders.js';

const FRAMEWORKS = new Map(Object.entries({ express, fastify, nestjs }));

// Kubernetes kills a process 30 s after SIGTERM, unless it is told otherwise.
const DRAIN_WITHIN = 25_000;

const {
  FRAMEWORK = 'express',
  PORT = '3000',
  ADMIN_PORT = '3001',
  STOCK_URL = 'http://127.0.0.1:3002',
  PAYMENTS_URL = 'http://127.0.0.1:3003',
  DATABASE_URL,
} = process.env;

async function listen(server: Server, port: string): Promise<string> {
  await once(server.listen(Number(port), '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Takes no more requests, and resolves once those that are under way have been answered. */
async function close(server: Server): Promise<void> {
  // A connection that is kept alive would otherwise stay open after its last answer.
  const closingIdle = setInterval(() => server.closeIdleConnections(), 50);
  await once(server.close(), 'close');
  clearInterval(closingIdle);
}

async function main(): Promise<void> {
  const framework = FRAMEWORKS.get(FRAMEWORK);
  if (framework === undefined) throw new Error('Set FRAMEWORK to express, fastify or nestjs.');
  if (DATABASE_URL === undefined) throw new Error('Set DATABASE_URL to a PostgreSQL database.');

  configure({ logger: console });
  // From its first call on, `health()` times attempts, and so sees a hang before any attempt has timed out.
  health();

  const pool = new Pool({ connectionString: DATABASE_URL, connectionTimeoutMillis: 5000 });
  pool.on('error', (error) => console.warn(`An idle connection was lost: ${error.message}`));
  const orders = new Orders(pool);
  await orders.createTable();
  const checkout = new Checkout(new Stock(STOCK_URL), new Payments(PAYMENTS_URL), orders);
  const shop = await framework.createApp(checkout);
  const admin = createAdmin();

  async function drain(): Promise<void> {
    console.log('Draining');
    // The log shows which orders were still being undone.
    setTimeout(() => process.exit(1), DRAIN_WITHIN).unref();
    // Each request ends by its deadline, so this wait has a bound.
    await close(shop);
    await checkout.settled();
    await Promise.all([close(admin), pool.end()]);
  }

  process.once('SIGTERM', () => void drain());
  console.log(`Shop at ${await listen(shop, PORT)}, admin at ${await listen(admin, ADMIN_PORT)}`);
}

void main();
