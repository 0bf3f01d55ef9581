// Makes changes to the journal. A button with data-change opens one dialog, which asks for the values that
// are missing, a reason and a name. The office checks everything, and its answer is shown with an Undo.
"use strict";

const dialog = document.getElementById("change");
const form = dialog.querySelector("form");
const refusal = document.getElementById("refusal");
const outcome = document.getElementById("outcome");
const NAME_KEY = "gravloop-name";

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function post(address, body) {
  const isFile = body instanceof Blob;
  const response = await fetch(absolute(address), {
    method: "POST",
    headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json", "Gravloop-Advice": "page" },
    body: isFile ? body : JSON.stringify(body),
  }).catch(() => {
    throw new Error("The office does not answer. Look under Changes before you try again.");
  });
  const text = await response.text();
  const answer = response.headers.get("Content-Type") === "application/json" ? JSON.parse(text) : { error: text };
  if (!response.ok) throw Object.assign(new Error(answer.error), { question: answer.question });
  return answer;
}

function control({ name, label, kind, value, required, choices }) {
  const input = choices?.length
    ? element("select", {}, ...choices.map(([value, text]) => element("option", { value }, text)))
    : element("input", { type: kind === "date" ? "date" : "text", autocomplete: "off" });
  Object.assign(input, { name, required: Boolean(required) });
  if (value !== null && value !== undefined) input.value = Array.isArray(value) ? value.join(", ") : value;
  return element("label", {}, label, input);
}

function toNumber(text) {
  const number = Number(text.replace(",", ".").replace("−", "-"));
  if (!Number.isFinite(number)) throw new Error(`${text} is not a number. Write it like 0.25, with no unit.`);
  return number;
}

// Returns what was typed into a field, or undefined if it is empty.
function typedInto({ name, kind, choices }) {
  const input = form.elements[name];
  const text = input.value.trim();
  const words = text.split(/\s*,\s*/).filter(Boolean);
  if (choices?.length) return choices[input.selectedIndex]?.[0];
  if (kind === "words") return words;
  if (kind === "numbers") return words.map(toNumber);
  return text ? (kind === "number" ? toNumber(text) : text) : undefined;
}

// The office names a field that it refuses by its key, and a person knows it by its label.
function labelled(message, fields) {
  const [, name, cause] = message.match(/^The (?:option )?(\w+)\S* is wrong: (.*)$/s) ?? [];
  const label = fields.find((field) => field.name === name)?.label;
  if (!label) return message;
  return cause.startsWith("it must") ? `“${label}”${cause.slice(2)}` : `“${label}” is wrong: ${cause}`;
}

// Shows the dialog, and calls `send` with the fields' values and the signature until the office accepts them.
function ask({ title, text, fields = [], reason = true }, send) {
  const name = localStorage.getItem(NAME_KEY) ?? dialog.dataset.name;
  const signing = [
    ...(reason ? [{ name: "reason", label: "Reason" }] : []),
    { name: "author", label: "Your name", value: name, required: true },
  ];
  const read = (some) =>
    Object.fromEntries(some.map((field) => [field.name, typedInto(field)]).filter(([, value]) => value !== undefined));
  const apply = form.querySelector("button");
  let questioned = false;
  const setQuestioned = (now) => {
    questioned = now;
    apply.textContent = now ? "Yes, go ahead" : "Apply";
  };
  form.querySelector("h2").textContent = title;
  form.querySelector("p").textContent = text ?? "";
  form.querySelector(".fields").replaceChildren(...[...fields, ...signing].map(control));
  refusal.hidden = true;
  setQuestioned(false);
  form.oninput = () => setQuestioned(false);
  form.onsubmit = async (event) => {
    event.preventDefault();
    apply.disabled = true;
    try {
      const signature = read(signing);
      const answer = await send(read(fields), questioned ? { ...signature, force: true } : signature);
      localStorage.setItem(NAME_KEY, signature.author);
      dialog.close();
      report(answer, signature.author);
    } catch (error) {
      refusal.textContent = labelled(error.message, [...fields, ...signing]);
      refusal.className = error.question ? "remark warning" : "remark error";
      refusal.hidden = false;
      refusal.scrollIntoView({ block: "nearest" });
      setQuestioned(Boolean(error.question));
    }
    apply.disabled = false;
  };
  dialog.showModal();
}

function report({ message, undo }, author, tone = "good") {
  const takeBack = async () => {
    try {
      report({ message: (await post("api/v1/amend", { ...undo, author })).message });
    } catch (error) {
      report({ message: error.message }, author, "error");
    }
  };
  outcome.replaceChildren(
    element("span", {}, message),
    undo ? element("button", { onclick: takeBack }, "Undo") : "",
    element("button", { className: "quiet", onclick: () => (outcome.hidden = true) }, "Close"),
  );
  outcome.className = tone;
  outcome.hidden = false;
  hurry();
  refresh().catch(() => {}); // the red bar says so if the office has gone
}

let previews = 0;
const fileInput = () => document.querySelector("#upload [type=file]");
const postFile = (route, values) => post(`${route}?${new URLSearchParams(values)}`, fileInput().files[0]);

// The file is sent twice, once to be read and once to be kept, so the office holds nothing in between.
async function preview(upload) {
  const place = document.getElementById("preview");
  const file = fileInput().files[0];
  const number = ++previews;
  if (!file) return place.replaceChildren();
  const typed = [...new FormData(upload)].filter(([, value]) => value.trim());
  place.replaceChildren(element("p", {}, `Reading ${file.name}…`));
  let shown;
  try {
    if (file.size > upload.dataset.limit) throw new Error(upload.dataset.tooLarge);
    shown = [...parse((await postFile("preview", [["name", file.name], ...typed])).html).body.childNodes];
  } catch (error) {
    shown = [element("p", { className: "remark error" }, error.message)];
  }
  if (number !== previews) return; // the file or an option has changed since
  place.replaceChildren(...shown);
  if (place.querySelector(":scope > .remark:is(.error, .warning)") && !place.querySelector(".changes")) {
    upload.querySelector("details")?.setAttribute("open", "");
  }
}

// Of values in force only those that differ are sent: another person may have changed the others meanwhile.
function changedValues({ fields, together, request }, values) {
  const changed = fields.filter(({ name, value }) => String(values[name] ?? null) !== String(value));
  if (!changed.length) throw new Error("Nothing is changed. Change a value, or cancel.");
  const emptied = changed.find(({ name }) => values[name] === undefined);
  // A station keeps whatever a correction does not give.
  if (emptied && request.verb === "station") {
    throw new Error(`“${emptied.label}” cannot be emptied. Give a value, or undo what set it under Changes.`);
  }
  const names = changed.map(({ name }) => name);
  if (names.some((name) => together.includes(name))) names.push(...together);
  return Object.fromEntries(names.map((name) => [name, values[name] ?? null]));
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-change]");
  if (!button) return;
  const change = JSON.parse(button.dataset.change);
  ask(change, async (values, signature) => {
    if (change.onlyChanged) values = changedValues(change, values);
    else if (change.within) values = Object.fromEntries(change.fields.map(({ name }) => [name, values[name] ?? null]));
    if (change.within) values = { [change.within]: values };
    const request = { ...change.request, ...values, ...signature };
    const answer = await (change.sendsFile ? postFile : post)(change.route, request);
    if (button.closest("#preview")) {
      document.getElementById("preview").replaceChildren();
      fileInput().value = "";
    }
    return answer;
  });
});
document.addEventListener("submit", (event) => {
  if (event.target.id !== "upload") return;
  event.preventDefault();
  preview(event.target);
});
// What is kept must be what was shown, so typing an option withdraws the preview until the file is read again.
document.addEventListener("input", ({ target }) => {
  if (target.form?.id !== "upload") return;
  previews++;
  document.getElementById("keep")?.replaceWith(element("p", {}, "Read it again to see what this changes."));
});
document.addEventListener("change", ({ target }) => {
  if (target.form?.id === "upload" && !document.getElementById("keep")) preview(target.form);
});
form.querySelector("[type=button]").onclick = () => dialog.close();
