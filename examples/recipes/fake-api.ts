// Lets each recipe run by itself, against a server on this machine.
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

/** Serves `answer` while `story` runs. */
export async function withFakeApi(
  answer: RequestListener,
  story: (url: string) => Promise<void>,
): Promise<void> {
  const server = createServer(answer);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    await story(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  } finally {
    server.closeAllConnections();
    server.close();
  }
}

/** Takes 50 contacts a second, refuses one with no address, and is down for 3 s from its 30th request. */
export function fakeContacts(): RequestListener {
  let accepted: number[] = [];
  let [requests, downUntil] = [0, 0];
  const statusFor = ({ email }: { email?: string }) => {
    const now = performance.now();
    if (++requests === 30) downUntil = now + 3000;
    if (now < downUntil) return 503;
    accepted = accepted.filter((time) => time > now - 1000);
    if (accepted.length >= 50) return 429;
    accepted.push(now);
    return email?.includes('@') ? 200 : 422;
  };
  return (request, response) =>
    void json(request).then((contact) => {
      const status = statusFor(contact as object);
      response.writeHead(status, status === 429 ? { 'retry-after': '1' } : {}).end();
    });
}

interface ChatRequest {
  model: string;
  messages: [{ content: string }];
  max_completion_tokens: number;
}

/**
 * A chat API with `quota` tokens. It sets the longest answer aside for each request, and charges 400 for one that
 * ends. The prompts `'busy'`, `'stall'` and `'cut'` make it misbehave.
 */
export function fakeLlm(quota: number): { throttled: number; answer: RequestListener } {
  let left = quota;
  const answer: RequestListener = (request, response) =>
    void json(request).then((body) => {
      const { model, messages, max_completion_tokens: most } = body as ChatRequest;
      const [{ content: prompt }] = messages;
      const send = (data: object, then?: () => void) =>
        response.write(`data: ${JSON.stringify(data)}\n\n`, then);
      const say = (content: string, then?: () => void) => send({ choices: [{ delta: { content } }] }, then);
      if (left < most) {
        server.throttled++;
        response.writeHead(429, { 'retry-after': '60' }).end();
        return;
      }
      left -= most;
      say('');
      if (prompt === 'busy' && model === 'large') {
        send({ error: { type: 'server_error', message: 'Try again' } }, () => response.end());
        return;
      }
      say('Hello from ', () => {
        if (prompt === 'cut') response.destroy();
        if (prompt === 'cut' || prompt === 'stall') return;
        left += most - 400;
        say(model);
        send({ choices: [], usage: { total_tokens: 400 } });
        response.end('data: [DONE]\n\n');
      });
    });
  const server = { throttled: 0, answer };
  return server;
}
