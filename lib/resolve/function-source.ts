const COMMENT = /\/\/.*|\/\*[^]*?\*\//.source;
const STRING = /'(?:\\[^]|[^'\\\n])*'|"(?:\\[^]|[^"\\\n])*"|`(?:\\[^]|[^`\\])*`/.source;
// A slash begins a regular expression only where a value is expected, so the character before the slash is matched too.
const REGEXP = /[(,=:!&|?]\s*\/(?![*/])(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\[\n])+\//.source;

const NOT_CODE = /* @__PURE__ */ new RegExp(`(${COMMENT})|(${STRING})|${REGEXP}`, 'g');

/** The source of a function, with no comments, and with `""` in place of each string and regular expression. */
export function codeOf(fn: unknown): string {
  const source = Function.prototype.toString.call(fn);
  return source.replace(NOT_CODE, (text, comment?: string, string?: string) => {
    if (comment !== undefined) return ' ';
    return string === undefined ? `${text.charAt(0)}""` : '""';
  });
}
