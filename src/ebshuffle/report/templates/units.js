// Every unit's name and figures, as report/finder.py packs them.
const unpacked = new Map();

async function unpack(script) {
  const { size, origins, content, ...about } = JSON.parse(script.textContent);
  const text = atob(content), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const columns = {};
  let at = 0;
  for (const [name, origin] of Object.entries(origins)) {
    const joined = new Uint8Array(4 * size);
    for (let plane = 0; plane < 4; plane++) {
      for (let i = 0; i < size; i++) joined[4 * i + plane] = bytes[at++];
    }
    columns[name] = Float64Array.from(new Float32Array(joined.buffer)).map((x) => x + origin);
  }
  let names = JSON.parse(new TextDecoder().decode(bytes.subarray(at)));
  if (!names.length) names = Array.from({ length: size }, (_, i) => `unit ${i + 1}`);
  return { names, keys: names.map((name) => name.toLowerCase()), columns, ...about };
}

function unitsIn(script) {
  if (!unpacked.has(script)) unpacked.set(script, unpack(script));
  return unpacked.get(script);
}

function places(values, test) {
  const found = [];
  values.forEach((value, place) => test(value) && found.push(place));
  return found;
}

// A unit of a panel or of a joint fit has several rows.
function rowsOf(units, unit) {
  return units.columns.unit ? places(units.columns.unit, (own) => own === unit) : [unit];
}

function figure(units, name, row) {
  const { estimate, lower, upper, [name]: values } = units.columns;
  const digits = estimate ? 3 + Math.log10(Math.abs(estimate[row]) / (upper[row] - lower[row])) : 6;
  const value = (name === "count" ? 1 : units.scale.factor) * values[row];
  return Number.isNaN(value) ? "" : String(Number(value.toPrecision(Math.min(Math.max(digits | 0, 3), 7))));
}

// A browser may restore what was typed when a reader comes back to the page.
function onTyping(input, respond) {
  input.addEventListener("input", respond);
  addEventListener("pageshow", () => input.value && respond());
}
