from tests.support.alerts import new_sender, sender, webhook

__all__ = ["new_sender", "sender", "webhook"]
