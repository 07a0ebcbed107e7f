// What the user can do to a live run. Each is one command, spelled as in a scenario.

import { control } from "./api.js";
import { element, notify, sentence } from "./dom.js";

/** Shows a failure instead of raising it. */
export const telling = (action) => async (...given) => {
  try {
    await action(...given);
  } catch (error) {
    notify(sentence(error.message), { isBad: true });
  }
};

export function actionsFor(player, onSent) {
  const fault = async (entry) => {
    await control({ fault: entry });
    player.refresh();
  };
  const actions = {
    crash: (ids) => fault({ crash: ids }),
    partition: (ids) => fault({ partition: [ids, "rest"] }),
    heal: (name) => fault({ heal: name }),
    move: (id, place) => fault({ move: { nodes: id, to: place.map((metres) => Number(metres.toFixed(2))) } }),
    stop: () => control({ stop: null }),

    async restart(ids) {
      // Healing the crash, where there is one, also closes its mark on the charts.
      const isOfThese = ([name, nodes]) => /^crash-\d+$/.test(name) && nodes.every((id) => ids.includes(id));
      const crashes = Object.entries(player.clock.healable).filter(isOfThese);
      for (const [name] of crashes) await fault({ heal: name });
      const others = ids.filter((id) => !crashes.some(([, nodes]) => nodes.includes(id)));
      if (others.length) await fault({ restart: others });
    },

    async send(node, text) {
      const to = /^\d+$/.test(text.trim()) ? Number(text) : text.trim();
      const { origin, seq } = await control({ send: { node, to } });
      onSent(`${origin}:${seq}`);
    },

    async save() {
      const { path, text } = await control({ save: null });
      const href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
      element("a", { href, download: path.split("/").at(-1) }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      notify(`Saved. To replay it: wsnemu run ${path}`, { seconds: 20 });
    },
  };
  return Object.fromEntries(Object.entries(actions).map(([name, action]) => [name, telling(action)]));
}
