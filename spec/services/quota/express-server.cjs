// express-rate-limit, in a process of its own. It counts the 429s of each window.
const express = require('express');
const { rateLimit } = require('express-rate-limit');

const { style, limit, windowMs } = JSON.parse(process.argv[2]);
const counts = { served: 0, throttledAtFirst: 0, throttledLater: 0 };
let firstAt;

const app = express();
app.use((_request, response, next) => {
  const key =
    performance.now() - (firstAt ??= performance.now()) < windowMs / 2
      ? 'throttledAtFirst'
      : 'throttledLater';
  response.on('finish', () => counts[response.statusCode === 429 ? key : 'served']++);
  next();
});
app.use(
  rateLimit({
    limit,
    windowMs,
    legacyHeaders: style === 'legacy',
    standardHeaders: style !== 'legacy' && style,
  }),
);
app.use((_request, response) => setTimeout(() => response.json({ ok: true }), Math.random() * 20));

const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('message', () => process.send(counts));
process.on('disconnect', () => process.exit());
