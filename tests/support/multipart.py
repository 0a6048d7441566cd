"""multipart/related for tests, read by the standard library's mail parser."""

import email
import email.policy
import uuid


def body_of(contents, part_type="application/dicom"):
    """A request body and its Content-Type."""
    boundary = uuid.uuid4().hex
    head = f"--{boundary}\r\nContent-Type: {part_type}\r\n\r\n".encode()
    body = b"".join(head + content + b"\r\n" for content in contents) + f"--{boundary}--\r\n".encode()
    return body, f'multipart/related; type="application/dicom"; boundary={boundary}'


def parts_of(response):
    """(headers, content) of each part."""
    assert response.status_code in (200, 206), response.text
    head = f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode()
    message = email.message_from_bytes(head + response.content, policy=email.policy.compat32)
    assert message.is_multipart()
    assert not message.defects
    return [(part, part.get_payload(decode=True)) for part in message.get_payload()]
