"""Routes for reading and editing templates and settings."""

from engine.api.wire import Call, Parameter, Route
from engine.common.errors import BadRequest
from engine.config.configuration import Configuration
from engine.config.editing import to_yaml
from engine.contract.base import parse_request
from engine.contract.jobs import Preview
from engine.contract.workspace import (
    EditableSettings,
    TemplateList,
    TemplatePreview,
    TemplateRequest,
    TemplateView,
)
from engine.jobs.forecast import Forecaster
from engine.jobs.staging import save_edit
from engine.query import sampling
from engine.shards.shard_set import ShardSet
from engine.source.source import Source

# Of these sections of `EditableSettings`, only some keys may be changed.
_EDITABLE_KEYS = {
    "buffer": ("maxSize", "batchSize", "batchInterval"),
    "publish": ("database", "interval", "lease", "maxRate"),
}
_SECTIONS = [field.alias or name for name, field in EditableSettings.model_fields.items()]


class WorkspaceRoutes:
    def __init__(
        self, configuration: Configuration, source: Source, shards: ShardSet, forecaster: Forecaster
    ) -> None:
        self._configuration = configuration
        self._source = source
        self._shards = shards
        self._forecaster = forecaster

    def routes(self) -> list[Route]:
        listed, edit, settings = (TemplateList,), (TemplateRequest,), (EditableSettings,)
        database = Parameter("database")
        return [
            Route("GET", "/v1/templates", self.templates, listed),
            Route("POST", "/v1/templates", self.save_template, listed, "change", edit),
            Route(
                "POST",
                "/v1/templates/preview",
                self.try_template,
                (TemplatePreview,),
                "operator",
                edit,
                slow=True,
            ),
            Route(
                "DELETE",
                "/v1/templates/{name}",
                self.remove_template,
                listed,
                "change",
                query=(database,),
            ),
            Route("GET", "/v1/settings", self.settings, settings),
            Route("PATCH", "/v1/settings", self.change_settings, settings, "change", settings),
        ]

    def templates(self, _: Call) -> TemplateList:
        """Each template, once for each database that it applies to."""
        return TemplateList(
            templates=[
                TemplateView(database=each.database, template=each.template.as_written())
                for each in self._configuration.definitions
            ]
        )

    def try_template(self, call: Call) -> TemplatePreview:
        """What saving a template would index, rebuild, publish and remove."""
        request, forecaster = parse_request(TemplateRequest, call.body), self._forecaster
        definitions = self._configuration.try_template(
            request.replaces, request.template, request.database
        )
        own = [each for each in definitions if each.name == request.template["name"]]
        built = {shard.definition.label: shard.answering.fingerprint for shard in self._shards}
        with self._source.reading() as client:
            tried = sampling.try_template(client, own)
        changed = [each for each in own if built.get(each.label) != each.fingerprint]
        cost = forecaster.with_publication(Preview(), forecaster.volume_of(changed))
        return TemplatePreview(
            **tried._asdict() | {"warnings": [*tried.warnings, *cost.warnings]},
            yaml=to_yaml([request.template]),
            rebuilds=bool(changed),
            removes=sorted(built.keys() - {each.label for each in definitions}),
            publish_bytes=cost.publish_bytes,
            oplog_share=cost.oplog_share,
        )

    def save_template(self, call: Call) -> TemplateList:
        """Add a template, or replace the one named in `replaces`. `hold` stages it."""
        save_edit(self._configuration, self._shards, parse_request(TemplateRequest, call.body))
        return self.templates(call)

    def remove_template(self, call: Call) -> TemplateList:
        """Remove a template, and its indexes' local files."""
        self._configuration.save_template(call.values["name"], None, call.values.get("database"))
        return self.templates(call)

    def settings(self, _: Call) -> EditableSettings:
        """The settings that the API may change, as the file has them."""
        saved = self._configuration.saved.model_dump(mode="json", by_alias=True)
        for name, keys in _EDITABLE_KEYS.items():
            saved[name] = saved[name] and {key: saved[name][key] for key in keys}
        return EditableSettings.model_validate(saved)

    def change_settings(self, call: Call) -> EditableSettings:
        """Change settings. A null restores a default."""
        for name, value in call.body.items():
            keys = _EDITABLE_KEYS.get(name)
            others = value.keys() - set(keys) if keys and isinstance(value, dict) else ()
            if name not in _SECTIONS or others:
                named = ".".join([name, *sorted(others)[:1]])[:80]
                raise BadRequest(
                    f"'{named}' cannot be changed through the API.", "Edit indexdesk.yaml."
                )
        self._configuration.change_settings(call.body)
        return self.settings(call)
