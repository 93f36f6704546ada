// Streams answers inside a token quota. A failure before the first word is retried, and then goes to a second model.
// A stall or a cut after that reaches the reader as an error.
import OpenAI from 'openai';
import { Retriable, RetryDefaults, adaptivePolicy, currentAttempt, isTransient, rateLimit } from 'steadycall';
import { fakeLlm, withFakeApi } from './fake-api.js';

/** The last piece of an answer has its usage. */
interface Piece {
  text: string;
  tokens?: number | undefined;
}

const MAX_TOKENS = 4000;

// Each attempt pays for the longest answer, and gets back what it did not use.
const tokens = rateLimit({
  limit: 40_000,
  per: '1m',
  cost: (prompt: string) => prompt.length / 4 + MAX_TOKENS,
  actualCost: (last: Piece) => last.tokens,
});

// A real model needs more like 30 s for its first word, and 10 s for each next.
@RetryDefaults(adaptivePolicy({ timeout: '5s', idleTimeout: '1s', attempts: 2, retryOn: [isTransient, 409] }))
class Model {
  constructor(
    private readonly openai: OpenAI,
    private readonly model: string,
    private readonly second?: Model,
  ) {}

  @Retriable({
    rateLimit: tokens,
    // Neither a missing model nor spent credit is worth a retry, but another model may still work.
    fallbackOn: [404, 'insufficient_quota'],
    fallback(this: Model, { args: [prompt], error }): AsyncGenerator<Piece> {
      if (!this.second) throw error;
      return this.second.ask(prompt);
    },
  })
  async *ask(prompt: string): AsyncGenerator<Piece> {
    const { signal } = currentAttempt();
    const stream = await this.openai.chat.completions.create(
      {
        model: this.model,
        messages: [{ role: 'user', content: prompt }],
        max_completion_tokens: MAX_TOKENS,
        stream: true,
        stream_options: { include_usage: true },
      },
      { signal },
    );
    for await (const { choices, usage } of stream) {
      // The first item ends the retries, and a stream opens with an empty chunk.
      const text = choices[0]?.delta.content ?? '';
      if (text || usage) yield { text, tokens: usage?.total_tokens };
    }
  }
}

async function answer(model: Model, prompt: string): Promise<string> {
  let text = '';
  try {
    for await (const piece of model.ask(prompt)) text += piece.text;
  } catch (error) {
    text += `[${(error as Error).name}]`;
  }
  return text;
}

const server = fakeLlm(40_000);

void withFakeApi(server.answer, async (baseURL) => {
  const openai = new OpenAI({ baseURL, apiKey: 'dummy', maxRetries: 0 });
  // Each instance has its own circuit and adaptive limit, so one model's trouble does not hold the other back.
  const model = new Model(openai, 'large', new Model(openai, 'small'));
  for (const prompt of ['hello', 'busy', 'stall', 'cut'])
    console.log(`${prompt}: ${await answer(model, prompt)}`);

  const answers = await Promise.all(Array.from({ length: 40 }, () => answer(model, 'hello')));
  const whole = answers.filter((text) => text === 'Hello from large');
  console.log(`${whole.length} of ${answers.length} more answered, ${server.throttled} throttled`);
});
