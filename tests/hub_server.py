"""As much of the Hugging Face Hub as `huggingface_hub` needs to push and download small files."""

import base64
import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

USER = "user"


class Hub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.repositories, self.private, self.refusing = {}, set(), False
        self.commits = []  # the end of each commit's address: its branch and its query
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def revision(self, name):
        return hashlib.sha1(repr(self.repositories[name]).encode()).hexdigest()

    def create(self, body):
        request = json.loads(body)
        name = f"{request.get('organization') or USER}/{request['name']}"
        status = 409 if name in self.repositories else 200
        self.repositories.setdefault(name, {})
        if request.get("private") or request.get("visibility") == "private":
            self.private.add(name)
        return status, {"url": f"{self.url}/{name}"}

    def act(self, name, action, body):
        files = self.repositories[name]
        if action.startswith("preupload"):
            plans = json.loads(body)["files"]
            return {
                "files": [
                    {"path": p["path"], "uploadMode": "regular", "shouldIgnore": False}
                    for p in plans
                ]
            }
        if action.startswith("commit"):
            for line in map(json.loads, body.splitlines()):
                if line["key"] == "file":
                    files[line["value"]["path"]] = base64.b64decode(line["value"]["content"])
                elif line["key"] == "deletedFile":
                    del files[line["value"]["path"]]
            revision = self.revision(name)
            return {
                "commitUrl": f"{self.url}/{name}/commit/{revision}",
                "commitOid": revision,
                "pullRequestUrl": f"{self.url}/{name}/discussions/1",
            }
        if action.startswith("tree"):
            folder = "".join(action.split("/", 2)[2:])
            paths = [path for path in files if path.startswith(folder)]
            return [
                {"type": "file", "path": p, "size": len(files[p]), "oid": _etag(files[p])}
                for p in paths
            ]
        return {
            "id": name,
            "sha": self.revision(name),
            "siblings": [{"rfilename": p} for p in files],
        }


def _etag(content):
    return hashlib.sha1(content).hexdigest()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub, path = self.server, unquote(urlsplit(self.path).path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "POST" and (hub.refusing or not self.headers.get("Authorization")):
            return self.reply(403, {"error": "You may not write here"})
        if path == "/api/repos/create":
            return self.reply(*hub.create(body))
        if path == "/api/validate-yaml":
            return self.reply(200, {})
        match = re.fullmatch(r"(/api/models)?/([^/]+/[^/]+)/?(.*)", path)
        if not match or match[2] not in hub.repositories:
            return self.reply(404, {}, {"X-Error-Code": "RepoNotFound"})
        is_api, name, action = match.groups()
        if is_api:
            if action.startswith("commit"):
                hub.commits.append(self.path.partition("/commit/")[2])
            return self.reply(200, hub.act(name, action, body))
        content, headers = (
            hub.repositories[name].get(action.split("/", 2)[2]),
            {"X-Repo-Commit": hub.revision(name)},
        )
        if content is None:
            return self.reply(404, {}, headers | {"X-Error-Code": "EntryNotFound"})
        return self.reply(200, content, headers | {"ETag": f'"{_etag(content)}"'})

    do_HEAD = do_POST = do_GET

    def reply(self, status, content, headers=None):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for key, value in {**(headers or {}), "Content-Length": len(content)}.items():
            self.send_header(key, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def log_message(self, *args):
        pass
