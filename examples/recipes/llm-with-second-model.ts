// Streams an answer. A failure before the first word is retried, and then goes to a second model.
import { json } from 'node:stream/consumers';
import OpenAI from 'openai';
import { Retriable, RetryDefaults, currentAttempt, httpPolicy } from 'steadycall';
import { withFakeApi } from './fake-api.js';

@RetryDefaults(httpPolicy({ timeout: '20s' }))
class Writer {
  constructor(private readonly openai: OpenAI) {}

  @Retriable({
    // Neither a missing model nor spent credit is worth a retry, but another model may still work.
    fallbackOn: [404, 'insufficient_quota'],
    fallback(this: Writer, { args: [prompt] }): AsyncGenerator<string> {
      return this.askSecondModel(prompt);
    },
  })
  async *ask(prompt: string): AsyncGenerator<string> {
    yield* this.stream('large', prompt, currentAttempt().signal);
  }

  @Retriable()
  private async *askSecondModel(prompt: string): AsyncGenerator<string> {
    yield* this.stream('small', prompt, currentAttempt().signal);
  }

  private async *stream(model: string, content: string, signal: AbortSignal): AsyncGenerator<string> {
    const request = { model, messages: [{ role: 'user' as const, content }], stream: true as const };
    for await (const chunk of await this.openai.chat.completions.create(request, { signal })) {
      // The first item ends the attempt, and a stream opens with an empty chunk.
      const words = chunk.choices[0]?.delta.content;
      if (words) yield words;
    }
  }
}

const event = (data: object) => `data: ${JSON.stringify(data)}\n\n`;
const say = (content: string) => event({ choices: [{ delta: { content } }] });

void withFakeApi(
  (request, response) =>
    void json(request).then((body) => {
      const { model } = body as { model: string };
      response.write(say(''));
      if (model === 'large') response.end(event({ error: { type: 'server_error', message: 'Try again' } }));
      else response.end(`${say('Hello from ')}${say(model)}data: [DONE]\n\n`);
    }),
  async (baseURL) => {
    const writer = new Writer(new OpenAI({ baseURL, apiKey: 'dummy', maxRetries: 0 }));
    for await (const words of writer.ask('Say hello')) process.stdout.write(words);
    console.log();
  },
);
