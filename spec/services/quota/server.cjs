// An API with a quota of requests and of tokens for each second. It answers as OpenAI's does.
const { createServer } = require('node:http');

const { window, requests, tokens = Infinity } = JSON.parse(process.argv[2]);
const counts = { served: 0, throttled: 0 };
let recent = [];

const endOf = (time) => (window === 'fixed' ? (Math.floor(time / 1000) + 1) * 1000 : time + 1000);

const server = createServer(async (request, response) => {
  let body = '';
  for await (const chunk of request) body += chunk;
  const cost = (JSON.parse(body).messages?.[0].content.length ?? 0) / 4;
  const time = performance.now();
  recent = recent.filter(({ ends }) => ends > time);
  response.setHeader('content-type', 'application/json');
  if (recent.length >= requests || recent.reduce((sum, one) => sum + one.cost, cost) > tokens) {
    counts.throttled++;
    response.writeHead(429, { 'retry-after-ms': Math.ceil(recent[0].ends - time) });
    return response.end(
      JSON.stringify({ error: { code: 'rate_limit_exceeded', message: 'Rate limit reached' } }),
    );
  }
  counts.served++;
  recent.push({ ends: endOf(time), cost });
  setTimeout(() => response.end(JSON.stringify({ choices: [] })), Math.random() * 20);
});

server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('message', () => process.send(counts));
process.on('disconnect', () => process.exit());
