export const percent = (share) => `${(share * 100).toFixed(share > 0.999 && share < 1 ? 2 : 1)}%`;

export const points = (share) => `${(share * 100).toFixed(1)} points`;

export const times = (value) => `${value.toFixed(2)}×`;

export const seconds = (ms) => (Math.abs(ms) < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);

/** Prints a Markdown table whose first row is its head. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  const [head, ...body] = rows.map(line);
  console.log([title, '', head, line(widths.map((width) => '-'.repeat(width))), ...body, ''].join('\n'));
}
